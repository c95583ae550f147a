-- Measures of runs: life tables, scenarios, annuities and the slowdown analysis.

create table scenarios (
    run varchar not null,
    scenario varchar not null,
    method varchar not null,
    definition varchar not null
);
comment on table scenarios is 'One row per run and scenario';
comment on column scenarios.method is 'reweight or chiang';
comment on column scenarios.definition is 'The shocks and changes in trend, as JSON';

create table life_expectancy (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    expectancy double not null,
    lower_95 double,
    upper_95 double,
    gain double not null,
    gain_lower_95 double,
    gain_upper_95 double
);
comment on table life_expectancy is 'Period life expectancy, one row per run, scenario, population, sex, year and age';
comment on column life_expectancy.gain is 'Years gained over the baseline';
comment on column life_expectancy.gain_lower_95 is 'Lower end of the gain''s 95% interval';
comment on column life_expectancy.gain_upper_95 is 'Upper end of the gain''s 95% interval';

create table life_tables (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    convention varchar not null,
    rate double not null,
    probability double not null,
    survivors double not null,
    deaths double not null,
    person_years double not null,
    expectancy double not null
);
comment on table life_tables is 'Period life tables of the fitted or median rates, with the grain of life_expectancy';
comment on column life_tables.probability is 'Probability of dying within the age group';
comment on column life_tables.deaths is 'Of those survivors, the deaths within the age group';

create table cohort_life_tables (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    cohort integer not null,
    year integer not null,
    age integer not null,
    convention varchar not null,
    rate double not null,
    probability double not null,
    survivors double not null,
    deaths double not null,
    person_years double not null,
    expectancy double not null,
    lower_95 double,
    upper_95 double
);
comment on table cohort_life_tables is 'One row per run, scenario, population, sex, cohort and single age';
comment on column cohort_life_tables.probability is 'Probability of dying within the year';
comment on column cohort_life_tables.deaths is 'Of those survivors, the deaths within the year';

create table cause_chances (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    probability double not null,
    lower_95 double,
    upper_95 double
);
comment on table cause_chances is 'Multiple-decrement tables, one row per run, scenario, population, sex, year, age and cause';
comment on column cause_chances.probability is 'The chance that a person of this age dies of the cause in the end';

create table standardised_rates (
    run varchar not null,
    standard varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    rate double not null,
    lower_95 double,
    upper_95 double
);
comment on table standardised_rates is 'Age-standardised rates, one row per run, standard, population, sex, year and cause';

create table standardised_totals (
    run varchar not null,
    standard varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    rate double not null,
    lower_95 double,
    upper_95 double
);
comment on table standardised_totals is 'The same as standardised_rates, for all causes together';

create table decompositions (
    run varchar not null,
    from_population varchar not null,
    from_sex varchar not null,
    from_year integer not null,
    to_population varchar not null,
    to_sex varchar not null,
    to_year integer not null,
    age integer not null,
    cause varchar not null,
    contribution double not null,
    lower_95 double,
    upper_95 double
);
comment on table decompositions is 'One row per run, comparison, age and cause. They sum to the difference in life expectancy';
comment on column decompositions.from_population is 'Population compared from';
comment on column decompositions.from_sex is 'Sex compared from';
comment on column decompositions.from_year is 'Year compared from';
comment on column decompositions.to_population is 'Population compared to';
comment on column decompositions.to_sex is 'Sex compared to';
comment on column decompositions.to_year is 'Year compared to';
comment on column decompositions.contribution is 'Years of life expectancy that this age and cause add';

create table annuities (
    run varchar not null,
    scenario varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    interest double not null,
    timing varchar not null,
    first_payment_age integer not null,
    value double not null,
    lower_95 double,
    upper_95 double,
    change double,
    change_lower_95 double,
    change_upper_95 double
);
comment on table annuities is 'One row per run, scenario, population, sex and annuity of 1 a year';
comment on column annuities.year is 'The value is at the start of this year';
comment on column annuities.age is 'Exact age then';
comment on column annuities.interest is 'Yearly interest rate';
comment on column annuities.timing is 'arrears or advance';
comment on column annuities.first_payment_age is 'Age at the first payment';
comment on column annuities.value is 'Expected present value';
comment on column annuities.change is 'Relative change from the run''s baseline';
comment on column annuities.change_lower_95 is 'Lower end of the change''s 95% interval';
comment on column annuities.change_upper_95 is 'Upper end of the change''s 95% interval';

create table net_rate_bounds (
    run varchar not null,
    cause varchar not null,
    against varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    rate double not null,
    lower_bound double,
    upper_bound double,
    lower_95 double,
    upper_95 double
);
comment on table net_rate_bounds is 'Peterson bounds, one row per run, cause, rivals, population, sex, year and age';
comment on column net_rate_bounds.against is 'The competing causes';
comment on column net_rate_bounds.lower_bound is 'Least net rate under any dependence';
comment on column net_rate_bounds.upper_bound is 'Greatest net rate under any dependence';
comment on column net_rate_bounds.lower_95 is 'Lower end of the lower bound''s 95% interval';
comment on column net_rate_bounds.upper_95 is 'Upper end of the upper bound''s 95% interval';

create table break_candidates (
    run varchar not null,
    standard varchar not null,
    population varchar not null,
    sex varchar not null,
    form varchar not null,
    break_year integer,
    bic double not null,
    is_best boolean not null,
    slope double not null,
    slope_change double,
    slope_change_error double,
    level_change double
);
comment on table break_candidates is 'One row per run, population, sex and model of the log standardised rate';
comment on column break_candidates.form is 'none, continuous or discontinuous';
comment on column break_candidates.bic is 'Bayesian information criterion';
comment on column break_candidates.is_best is 'Whether it has the lowest BIC';
comment on column break_candidates.slope is 'Yearly change before the break';
comment on column break_candidates.slope_change is 'What the break adds to the slope';
comment on column break_candidates.slope_change_error is 'Its standard error';
comment on column break_candidates.level_change is 'The jump at a discontinuous break';

create table slowdown_contributions (
    run varchar not null,
    standard varchar not null,
    measure varchar not null,
    population varchar not null,
    sex varchar not null,
    cause varchar not null,
    break_year integer not null,
    contribution double,
    lower_95 double,
    upper_95 double,
    improvement double not null,
    improvement_reverted double not null,
    improvement_all_reverted double not null
);
comment on table slowdown_contributions is 'One row per run, measure, population, sex and cause';
comment on column slowdown_contributions.measure is 'standardised rate, or life expectancy at an age';
comment on column slowdown_contributions.contribution is 'The cause''s share of the slowdown';
comment on column slowdown_contributions.improvement is 'Yearly improvement since the break: in years of life, or the fall in the log rate';
comment on column slowdown_contributions.improvement_reverted is 'The same, had this cause kept its old trend';
comment on column slowdown_contributions.improvement_all_reverted is 'The same, had every cause kept its old trend';
