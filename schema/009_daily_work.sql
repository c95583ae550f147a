-- Stale runs and batches.

alter table runs add column is_stale boolean default false;
comment on column runs.is_stale is 'Whether its data, scheme or ratios have changed since it was fitted';

create table batch_jobs (
    run varchar not null,
    batch varchar not null,
    signature varchar not null,
    error varchar
);
comment on table batch_jobs is 'One row per job of a batch that has finished or failed';
comment on column batch_jobs.batch is 'Name of the batch';
comment on column batch_jobs.signature is 'A digest of the job''s settings and data';
comment on column batch_jobs.error is 'Why the job failed; NULL if it did not';
