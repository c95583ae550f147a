-- The results of mortdb indicators.

create table indicators (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    indicator varchar not null,
    value double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table indicators is 'Indicators of early death, one row per run, scenario, population, sex, year and indicator. They never add up';
comment on column indicators.indicator is 'ncd_30_70 (SDG 3.4.1), ncd_fall_since_2015, ncd_target_met, e_dagger, or yll_ and what the years lost are counted against, as in yll_before_75';
comment on column indicators.value is 'A probability or a share for those that start with ncd, years for e_dagger, and standardised years per 100,000 people for yll';
comment on column indicators.basis is 'observed, fitted, smoothed or forecast, as in life_expectancy';

create table years_of_life_lost (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    indicator varchar not null,
    cause varchar not null,
    value double not null,
    lower_95 double,
    upper_95 double,
    years double,
    basis varchar not null
);
comment on table years_of_life_lost is 'One row per run, scenario, population, sex, year, indicator and cause. The total over causes is in indicators';
comment on column years_of_life_lost.indicator is 'What the years lost are counted against, as in yll_before_75 or yll_gbd2019';
comment on column years_of_life_lost.value is 'Years lost per 100,000 people, standardised to the European Standard Population of 2013. It adds up over causes';
comment on column years_of_life_lost.years is 'The number of years lost in the population. NULL in a forecast year';
comment on column years_of_life_lost.basis is 'observed, fitted, smoothed or forecast, as in life_expectancy';
