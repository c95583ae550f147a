-- A small population's run is a reference's rates times a ratio.

alter table runs add column reference varchar;
comment on column runs.reference is 'Name that the reference run had when this run was tied to it, or NULL. The run keeps its own copy';

create table reference_ratios (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    ratio double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table reference_ratios is 'A run''s death rates over its reference''s, in the last year of its data: one row per run, population, sex, age and cause. Nothing in it adds up';
comment on column reference_ratios.ratio is 'Fitted ratio, smoothed over age and shrunk towards 1 as far as the deaths are few';

create table reference_ratio_totals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    ratio double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table reference_ratio_totals is 'The ratio to the reference for all causes together: one row per run, population, sex and age. Nothing in it adds up';
comment on column reference_ratio_totals.ratio is 'Fitted all-cause rate over the reference''s';
