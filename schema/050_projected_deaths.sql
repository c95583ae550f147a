-- The tables of `mortdb deaths`. Each total has a table of its own, so that no sum counts twice.

create table projected_deaths (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_deaths is 'Numbers of deaths, one row per run, scenario, population, sex, year and cause, from the last observed year';
comment on column projected_deaths.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_deaths.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_deaths.upper_95 is 'The upper bound of the same interval';

create table projected_death_totals (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_death_totals is 'The same as projected_deaths, for all causes together';
comment on column projected_death_totals.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_death_totals.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_death_totals.upper_95 is 'The upper bound of the same interval';

create table projected_deaths_by_age (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    age integer not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_deaths_by_age is 'The same as projected_deaths, with a row for each age group';
comment on column projected_deaths_by_age.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_deaths_by_age.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_deaths_by_age.upper_95 is 'The upper bound of the same interval';

create table projected_death_totals_by_age (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_death_totals_by_age is 'The same as projected_deaths_by_age, for all causes together';
comment on column projected_death_totals_by_age.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_death_totals_by_age.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_death_totals_by_age.upper_95 is 'The upper bound of the same interval';

create table projected_deaths_both_sexes (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    year integer not null,
    cause varchar not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_deaths_both_sexes is 'The same as projected_deaths, for women and men together, where a run has both';
comment on column projected_deaths_both_sexes.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_deaths_both_sexes.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_deaths_both_sexes.upper_95 is 'The upper bound of the same interval';

create table projected_death_totals_both_sexes (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    year integer not null,
    deaths double not null,
    lower_95 double,
    upper_95 double,
    basis varchar not null
);
comment on table projected_death_totals_both_sexes is 'The same as projected_deaths_both_sexes, for all causes together';
comment on column projected_death_totals_both_sexes.deaths is 'The number of deaths, on the central path. It adds up over causes, ages and sexes';
comment on column projected_death_totals_both_sexes.lower_95 is 'The lower bound of the 95% interval of the count, with its Poisson variation. Null in the last observed year. Bounds do not add up';
comment on column projected_death_totals_both_sexes.upper_95 is 'The upper bound of the same interval';

create table projected_people (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    people double not null,
    lower_95 double,
    upper_95 double,
    net_migrants double,
    basis varchar not null
);
comment on table projected_people is 'The people among whom the projected deaths occur, one row per run, scenario, population, sex, year and age group';
comment on column projected_people.people is 'The mid-year population, on the central path. In the last observed year it is the exposure';
comment on column projected_people.lower_95 is 'The lower bound of the 95% interval, which allows for mortality alone, and not for births or migration';
comment on column projected_people.upper_95 is 'The upper bound of the same interval';
comment on column projected_people.net_migrants is 'Those who arrived less those who left, since the middle of the year before. Null in the last observed year, and where the projection is taken as it stands';

create table death_changes (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    from_year integer not null,
    change double not null,
    growth double not null,
    ageing double not null,
    risk double not null
);
comment on table death_changes is 'The change in deaths since the last observed year, in the three parts of Das Gupta: one row per run, scenario, population, sex, year and cause';
comment on column death_changes.from_year is 'The last observed year';
comment on column death_changes.change is 'The deaths of this year less those of from_year. It is growth + ageing + risk';
comment on column death_changes.growth is 'The part that is due to the number of people of this sex';
comment on column death_changes.ageing is 'The part that is due to how they are spread over the ages';
comment on column death_changes.risk is 'The part that is due to the death rates at each age';

create table deaths_delayed (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    deaths_delayed double not null,
    delayed_lower_95 double not null,
    delayed_upper_95 double not null,
    years_gained double,
    gained_lower_95 double,
    gained_upper_95 double
);
comment on table deaths_delayed is 'What a scenario gains over the baseline, or a future over FS1: one row per run, scenario, population, sex and year';
comment on column deaths_delayed.deaths_delayed is 'How many fewer deaths than in the baseline there are, from the first forecast year to the end of this one. It is a running total, so do not sum it over years';
comment on column deaths_delayed.delayed_lower_95 is 'The lower bound of the 95% interval of deaths_delayed';
comment on column deaths_delayed.delayed_upper_95 is 'The upper bound of the 95% interval of deaths_delayed';
comment on column deaths_delayed.years_gained is 'How many more years of life than in the baseline are lived in those years. It is a running total too. Null where the projection is taken as it stands';
comment on column deaths_delayed.gained_lower_95 is 'The lower bound of the 95% interval of years_gained';
comment on column deaths_delayed.gained_upper_95 is 'The upper bound of the 95% interval of years_gained';

create table deaths_delayed_both_sexes (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    year integer not null,
    deaths_delayed double not null,
    delayed_lower_95 double not null,
    delayed_upper_95 double not null,
    years_gained double,
    gained_lower_95 double,
    gained_upper_95 double
);
comment on table deaths_delayed_both_sexes is 'The same as deaths_delayed, for women and men together, where a run has both';
comment on column deaths_delayed_both_sexes.deaths_delayed is 'How many fewer deaths than in the baseline there are, from the first forecast year to the end of this one. It is a running total, so do not sum it over years';
comment on column deaths_delayed_both_sexes.delayed_lower_95 is 'The lower bound of the 95% interval of deaths_delayed';
comment on column deaths_delayed_both_sexes.delayed_upper_95 is 'The upper bound of the 95% interval of deaths_delayed';
comment on column deaths_delayed_both_sexes.years_gained is 'How many more years of life than in the baseline are lived in those years. It is a running total too. Null where the projection is taken as it stands';
comment on column deaths_delayed_both_sexes.gained_lower_95 is 'The lower bound of the 95% interval of years_gained';
comment on column deaths_delayed_both_sexes.gained_upper_95 is 'The upper bound of the 95% interval of years_gained';
