-- Observed data can be pooled, and standardised rates can be compared as ratios.

alter table runs add column pooled_years integer default 1;
alter table runs add column has_pooled_populations boolean default false;
comment on column runs.pooled_years is 'The years in each period of observed data. Above 1, a result''s year is the last of its period, and its population reads like SWE (3-year periods)';
comment on column runs.has_pooled_populations is 'Whether the populations were summed into one, which results name like DNK+SWE';

create table standardised_ratios (
    run varchar not null,
    standard varchar not null,
    against varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    ratio double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null,
    is_recoded boolean not null
);
comment on table standardised_ratios is 'One row per run, standard, reference, population, sex, year and cause: a standardised rate over that of the reference. Ratios never add up';
comment on column standardised_ratios.against is 'The reference: the population, sex or year that takes the place of the row''s own in the denominator';
comment on column standardised_ratios.cause is 'A group of the run''s scheme, or all for all causes together';
comment on column standardised_ratios.ratio is 'The row''s standardised rate over the reference''s. There is no row where the reference''s is zero or missing';
comment on column standardised_ratios.basis is 'Where the rates of the row''s own year come from: observed, fitted, smoothed or forecast';
comment on column standardised_ratios.is_recoded is 'Whether a change of coding moved this cause between the row''s year and the reference year, so that the ratio is not the disease''s own';
