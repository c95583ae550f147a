create table accepted_checks (file_id integer not null, check_name varchar not null);
comment on table accepted_checks is 'One row per file and check of the result that the user told not to refuse it';
comment on column accepted_checks.file_id is 'Key to sources';
comment on column accepted_checks.check_name is 'The check, as --accept names it';

alter table raw_age_groups add column is_assumed_open boolean;
