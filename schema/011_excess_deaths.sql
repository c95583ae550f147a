-- Excess deaths in shock years. Each grain has its own table, so that no sum counts a death twice.

create table excess_deaths (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    observed double not null,
    expected double not null,
    excess double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table excess_deaths is 'One row per shock year, age and cause of a calibrated forecast, with the deaths beyond those expected without the shock';
comment on column excess_deaths.observed is 'Deaths in the data fitted, after any bridging';
comment on column excess_deaths.expected is 'Deaths expected without the shock, given the calm years on both sides';
comment on column excess_deaths.excess is 'Observed less expected deaths';
comment on column excess_deaths.lower_95 is 'Lower bound of the 95% interval of the excess. Bounds do not add up';
comment on column excess_deaths.upper_95 is 'Upper bound of the 95% interval of the excess';

create table excess_deaths_by_age (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    observed double not null,
    expected double not null,
    excess double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table excess_deaths_by_age is 'One row per shock year and age, with the excess deaths from all causes';
comment on column excess_deaths_by_age.observed is 'Deaths in the data fitted, after any bridging';
comment on column excess_deaths_by_age.expected is 'Deaths expected without the shock, given the calm years on both sides';
comment on column excess_deaths_by_age.excess is 'Observed less expected deaths';
comment on column excess_deaths_by_age.lower_95 is 'Lower bound of the 95% interval of the excess. Bounds do not add up';
comment on column excess_deaths_by_age.upper_95 is 'Upper bound of the 95% interval of the excess';

create table excess_deaths_by_cause (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    observed double not null,
    expected double not null,
    excess double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table excess_deaths_by_cause is 'One row per shock year and cause, with the excess deaths at all ages fitted';
comment on column excess_deaths_by_cause.observed is 'Deaths in the data fitted, after any bridging';
comment on column excess_deaths_by_cause.expected is 'Deaths expected without the shock, given the calm years on both sides';
comment on column excess_deaths_by_cause.excess is 'Observed less expected deaths';
comment on column excess_deaths_by_cause.lower_95 is 'Lower bound of the 95% interval of the excess. Bounds do not add up';
comment on column excess_deaths_by_cause.upper_95 is 'Upper bound of the 95% interval of the excess';

create table excess_death_totals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    observed double not null,
    expected double not null,
    excess double not null,
    lower_95 double not null,
    upper_95 double not null,
    excess_share double
);
comment on table excess_death_totals is 'One row per population, sex and shock year, with the excess deaths over all ages and causes fitted';
comment on column excess_death_totals.observed is 'Deaths in the data fitted, after any bridging';
comment on column excess_death_totals.expected is 'Deaths expected without the shock, given the calm years on both sides';
comment on column excess_death_totals.excess is 'Observed less expected deaths';
comment on column excess_death_totals.lower_95 is 'Lower bound of the 95% interval of the excess. Bounds do not add up';
comment on column excess_death_totals.upper_95 is 'Upper bound of the 95% interval of the excess';
comment on column excess_death_totals.excess_share is 'The excess as a share of the expected deaths; NULL if none were expected';

create table excess_deaths_by_shock (
    run varchar not null,
    population varchar not null,
    first_year integer not null,
    last_year integer not null,
    observed double not null,
    expected double not null,
    excess double not null,
    lower_95 double not null,
    upper_95 double not null,
    excess_share double
);
comment on table excess_deaths_by_shock is 'One row per population and run of consecutive shock years, with the excess deaths over all sexes, ages and causes fitted';
comment on column excess_deaths_by_shock.first_year is 'First year of the shock';
comment on column excess_deaths_by_shock.last_year is 'Last year of the shock that was fitted';
comment on column excess_deaths_by_shock.observed is 'Deaths in the data fitted, after any bridging';
comment on column excess_deaths_by_shock.expected is 'Deaths expected without the shock, given the calm years on both sides';
comment on column excess_deaths_by_shock.excess is 'Observed less expected deaths';
comment on column excess_deaths_by_shock.lower_95 is 'Lower bound of the 95% interval of the excess. Bounds do not add up';
comment on column excess_deaths_by_shock.upper_95 is 'Upper bound of the 95% interval of the excess';
comment on column excess_deaths_by_shock.excess_share is 'The excess as a share of the expected deaths; NULL if none were expected';
