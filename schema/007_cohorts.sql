-- Cohort effects.

alter table parameters add column cohort integer;
comment on column parameters.cohort is 'Year of birth; NULL unless the term is a cohort effect';
