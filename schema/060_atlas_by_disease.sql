-- The atlas by disease, and of populations that have too few years for a forecast.
--
-- The default atlas has rows under two schemes. Those of six list every population, and those of
-- diseases list the populations whose cause lists give diseases.

alter table atlas add column status varchar;
update atlas set status = case when run is null then 'left out' else 'forecast' end;
comment on table atlas is 'One row per scheme and population of the atlas. The default atlas lists every population under six, and again under diseases if its data give them';
comment on column atlas.status is 'forecast; observed, if it is shown with what was observed and has no forecast; or left out';
comment on column atlas.run is 'The run that holds its fit, forecast and measures; NULL unless it is forecast';
comment on column atlas.reason is 'Why it has no forecast; NULL if it has one';
comment on column atlas.cure is 'What would give it a forecast; NULL if it has one';

alter table atlas_observed_expectancy alter column run drop not null;
comment on column atlas_observed_expectancy.run is 'NULL if the population is only observed';

alter table atlas_observed_rates alter column run drop not null;
alter table atlas_observed_rates add column deaths double;
comment on table atlas_observed_rates is 'Observed age-standardised rates: one row per scheme, population, sex, year with data, and cause. The causes sum to all causes, but under diseases a year has only those that its list gives';
comment on column atlas_observed_rates.run is 'NULL if the population is only observed';
comment on column atlas_observed_rates.deaths is 'The deaths that were counted, at all ages';

create table atlas_observed_ncd (
    scheme varchar not null,
    population varchar not null,
    run varchar,
    sex varchar not null,
    year integer not null,
    probability double not null
);
comment on table atlas_observed_ncd is 'SDG 3.4.1 at the observed rates: one row per population, sex and year whose list gives its causes';
comment on column atlas_observed_ncd.scheme is 'Always diseases';
comment on column atlas_observed_ncd.run is 'NULL if the population''s diseases are only observed';
comment on column atlas_observed_ncd.probability is 'The chance of dying between 30 and 70 of circulatory disease, cancer, diabetes or chronic respiratory disease';

create table atlas_observed_cells (
    scheme varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    deaths double not null,
    exposure double not null
);
comment on table atlas_observed_cells is 'The data of the rows of atlas whose status is observed, as the atlas read them: one row per scheme, population, sex, year, age and cause. A forecast keeps its data in its run';
comment on column atlas_observed_cells.scheme is 'The scheme of the row of atlas';
comment on column atlas_observed_cells.deaths is 'The deaths that were counted';
comment on column atlas_observed_cells.exposure is 'The mid-year population, which repeats for each cause';
