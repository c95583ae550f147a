-- Deaths and exposures weighted by amounts, and the results of mortdb experience.

create table raw_amounts (
    file_id integer, population varchar, sex varchar, year integer, age integer,
    amount double, squared_amount double
);
comment on table raw_amounts is 'The amounts beside a file''s deaths from all causes, or beside its exposures. NULL is a missing amount';

create table experience (
    run varchar not null, reference varchar not null, population varchar not null,
    actual double not null, expected double not null, ratio double, lower_95 double, upper_95 double,
    credibility double, credible_ratio double,
    actual_amount double, expected_amount double, ratio_amount double, lower_95_amount double,
    upper_95_amount double, credibility_amount double, credible_ratio_amount double
);
comment on table experience is 'One row per run, reference and population: its actual and expected deaths in all';
comment on column experience.reference is 'The run whose rates give the expected deaths';
comment on column experience.actual is 'Deaths, in the cells that have both a count and an expected count';
comment on column experience.expected is 'Deaths at the reference''s rates, on the population''s own exposures';
comment on column experience.ratio is 'Actual over expected deaths: the standardised mortality ratio';
comment on column experience.lower_95 is 'Lower end of the ratio''s exact (Garwood) 95% interval';
comment on column experience.upper_95 is 'Upper end of that interval';
comment on column experience.credibility is 'How far the population''s own deaths decide credible_ratio, from 0 to 1';
comment on column experience.credible_ratio is 'The smoothed and shrunk ratio that a forecast with this reference gives these cells';
comment on column experience.actual_amount is 'As actual, with each life weighted by its amount. NULL without amounts';
comment on column experience.expected_amount is 'As expected, with each life weighted by its amount. NULL without amounts';
comment on column experience.ratio_amount is 'As ratio, with each life weighted by its amount. NULL without amounts';
comment on column experience.lower_95_amount is 'Lower end of the 95% interval of ratio_amount, which allows for the spread of the amounts';
comment on column experience.upper_95_amount is 'Upper end of that interval';
comment on column experience.credibility_amount is 'As credibility, with each life weighted by its amount. NULL without amounts';
comment on column experience.credible_ratio_amount is 'As credible_ratio, with each life weighted by its amount. NULL without amounts';

create table experience_by_age (
    run varchar not null, reference varchar not null, population varchar not null,
    age integer not null, age_label varchar not null,
    actual double not null, expected double not null, ratio double, lower_95 double, upper_95 double,
    credibility double, credible_ratio double,
    actual_amount double, expected_amount double, ratio_amount double, lower_95_amount double,
    upper_95_amount double, credibility_amount double, credible_ratio_amount double
);
comment on table experience_by_age is 'The rows of experience, split by age band';
comment on column experience_by_age.reference is 'The run whose rates give the expected deaths';
comment on column experience_by_age.age is 'First age of the band';
comment on column experience_by_age.age_label is 'The band, such as 60-69';
comment on column experience_by_age.actual is 'As in experience';
comment on column experience_by_age.expected is 'As in experience';
comment on column experience_by_age.ratio is 'As in experience';
comment on column experience_by_age.lower_95 is 'As in experience';
comment on column experience_by_age.upper_95 is 'As in experience';
comment on column experience_by_age.credibility is 'As in experience';
comment on column experience_by_age.credible_ratio is 'As in experience';
comment on column experience_by_age.actual_amount is 'As in experience';
comment on column experience_by_age.expected_amount is 'As in experience';
comment on column experience_by_age.ratio_amount is 'As in experience';
comment on column experience_by_age.lower_95_amount is 'As in experience';
comment on column experience_by_age.upper_95_amount is 'As in experience';
comment on column experience_by_age.credibility_amount is 'As in experience';
comment on column experience_by_age.credible_ratio_amount is 'As in experience';

create table experience_by_sex (
    run varchar not null, reference varchar not null, population varchar not null,
    sex varchar not null,
    actual double not null, expected double not null, ratio double, lower_95 double, upper_95 double,
    credibility double, credible_ratio double,
    actual_amount double, expected_amount double, ratio_amount double, lower_95_amount double,
    upper_95_amount double, credibility_amount double, credible_ratio_amount double
);
comment on table experience_by_sex is 'The rows of experience, split by sex';
comment on column experience_by_sex.reference is 'The run whose rates give the expected deaths';
comment on column experience_by_sex.sex is 'female, male or combined';
comment on column experience_by_sex.actual is 'As in experience';
comment on column experience_by_sex.expected is 'As in experience';
comment on column experience_by_sex.ratio is 'As in experience';
comment on column experience_by_sex.lower_95 is 'As in experience';
comment on column experience_by_sex.upper_95 is 'As in experience';
comment on column experience_by_sex.credibility is 'As in experience';
comment on column experience_by_sex.credible_ratio is 'As in experience';
comment on column experience_by_sex.actual_amount is 'As in experience';
comment on column experience_by_sex.expected_amount is 'As in experience';
comment on column experience_by_sex.ratio_amount is 'As in experience';
comment on column experience_by_sex.lower_95_amount is 'As in experience';
comment on column experience_by_sex.upper_95_amount is 'As in experience';
comment on column experience_by_sex.credibility_amount is 'As in experience';
comment on column experience_by_sex.credible_ratio_amount is 'As in experience';

create table experience_by_year (
    run varchar not null, reference varchar not null, population varchar not null,
    year integer not null,
    actual double not null, expected double not null, ratio double, lower_95 double, upper_95 double,
    credibility double, credible_ratio double,
    actual_amount double, expected_amount double, ratio_amount double, lower_95_amount double,
    upper_95_amount double, credibility_amount double, credible_ratio_amount double
);
comment on table experience_by_year is 'The rows of experience, split by year';
comment on column experience_by_year.reference is 'The run whose rates give the expected deaths';
comment on column experience_by_year.year is 'Calendar year';
comment on column experience_by_year.actual is 'As in experience';
comment on column experience_by_year.expected is 'As in experience';
comment on column experience_by_year.ratio is 'As in experience';
comment on column experience_by_year.lower_95 is 'As in experience';
comment on column experience_by_year.upper_95 is 'As in experience';
comment on column experience_by_year.credibility is 'As in experience';
comment on column experience_by_year.credible_ratio is 'As in experience';
comment on column experience_by_year.actual_amount is 'As in experience';
comment on column experience_by_year.expected_amount is 'As in experience';
comment on column experience_by_year.ratio_amount is 'As in experience';
comment on column experience_by_year.lower_95_amount is 'As in experience';
comment on column experience_by_year.upper_95_amount is 'As in experience';
comment on column experience_by_year.credibility_amount is 'As in experience';
comment on column experience_by_year.credible_ratio_amount is 'As in experience';

create table experience_by_cause (
    run varchar not null, reference varchar not null, population varchar not null,
    cause varchar not null,
    actual double not null, expected double not null, ratio double, lower_95 double, upper_95 double,
    credibility double, credible_ratio double
);
comment on table experience_by_cause is 'The rows of experience, split by cause';
comment on column experience_by_cause.reference is 'The run whose rates give the expected deaths';
comment on column experience_by_cause.cause is 'Cause group within the run''s scheme';
comment on column experience_by_cause.actual is 'As in experience';
comment on column experience_by_cause.expected is 'As in experience';
comment on column experience_by_cause.ratio is 'As in experience';
comment on column experience_by_cause.lower_95 is 'As in experience';
comment on column experience_by_cause.upper_95 is 'As in experience';
comment on column experience_by_cause.credibility is 'As in experience';
comment on column experience_by_cause.credible_ratio is 'As in experience';
