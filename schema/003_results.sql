-- Fits and forecasts. Deleting a run clears its rows from every table that has a `run` column.

create table runs (
    run varchar not null,
    model varchar not null,
    family varchar,
    inference varchar,
    populations varchar not null,
    sexes varchar not null,
    first_year integer not null,
    last_year integer not null,
    first_age integer not null,
    last_age integer not null,
    scheme varchar not null,
    exposure varchar not null,
    bridge varchar not null,
    log_likelihood double,
    n_parameters double,
    n_observations integer,
    aic double,
    bic double,
    deviance double,
    dispersion double,
    converged boolean not null,
    iterations integer,
    seconds double not null,
    seed bigint,
    version varchar not null,
    fingerprint varchar not null,
    fitted_at timestamp not null,
    notes varchar,
    warnings varchar,
    selection varchar not null,
    options varchar not null
);
comment on table runs is 'One row per fitted model';
comment on column runs.model is 'Name of the model';
comment on column runs.populations is 'Codes of the populations fitted, separated by commas';
comment on column runs.sexes is 'Sexes fitted, separated by commas';
comment on column runs.first_year is 'First year fitted';
comment on column runs.last_year is 'Last year fitted';
comment on column runs.first_age is 'First age of the first age group';
comment on column runs.last_age is 'First age of the last age group';
comment on column runs.scheme is 'Name of the cause grouping';
comment on column runs.exposure is 'How people at risk were counted: actuarial, january or midyear';
comment on column runs.log_likelihood is 'Log-likelihood with its constant, and without any penalty';
comment on column runs.n_parameters is 'Number of free parameters, or the effective number for a smoother';
comment on column runs.n_observations is 'Number of cells fitted, by population, sex, cause, age and year';
comment on column runs.aic is '2 n_parameters - 2 log_likelihood';
comment on column runs.bic is 'ln(n_observations) n_parameters - 2 log_likelihood';
comment on column runs.converged is 'Whether the fit reached a maximum or, for a sampler, passed its diagnostics';
comment on column runs.iterations is 'Steps that the slowest independent part of the fit took';
comment on column runs.seconds is 'Time to fit, without reading and storing';
comment on column runs.seed is 'Seed of the fit; NULL where it draws no random numbers. A forecast has its own, in forecast_settings';
comment on column runs.version is 'Release of mortdb that made the fit';
comment on column runs.fingerprint is 'Digest of the data fitted: equal for runs on the same data';
comment on column runs.fitted_at is 'When the fit finished, in UTC';
comment on column runs.notes is 'What to know about the fit, one note a line';
comment on column runs.warnings is 'Findings of data_quality that touch the selection, one to a line';
comment on column runs.family is 'The likelihood';
comment on column runs.inference is 'How it was estimated, such as ml or bootstrap';
comment on column runs.deviance is 'Twice the log-likelihood short of a perfect fit';
comment on column runs.dispersion is 'Pearson''s chi-squared over its degrees of freedom; above 1, the data vary more than the family allows';
comment on column runs.bridge is 'none, published or continuity';
comment on column runs.selection is 'The whole selection, as JSON';
comment on column runs.options is 'Every option of the fit, as JSON';

create table parameters (
    run varchar not null,
    term varchar not null,
    population varchar,
    sex varchar,
    cause varchar,
    age integer,
    year integer,
    estimate double not null,
    std_error double,
    lower_95 double,
    upper_95 double
);
comment on table parameters is 'One row per run, term and the indices that the term has';
comment on column parameters.run is 'Name of the run';
comment on column parameters.term is 'Symbol in the model, such as alpha, beta or kappa';
comment on column parameters.population is 'Population code; NULL where populations share the term';
comment on column parameters.sex is 'female or male; NULL where the sexes share the term';
comment on column parameters.cause is 'Cause group; NULL where causes share the term';
comment on column parameters.age is 'First age of the age group; NULL for a period effect';
comment on column parameters.year is 'Calendar year; NULL for an age effect';
comment on column parameters.estimate is 'Estimate or posterior median, with each beta summing to one and each kappa to zero';
comment on column parameters.std_error is 'Standard error from the constrained information matrix, or the spread of the draws that the run kept; NULL where there is none';

create table fitted (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    rate double not null,
    probability double not null,
    lower_95 double,
    upper_95 double
);
comment on table fitted is 'Fitted values: one row per run, population, sex, year, age and cause';
comment on column fitted.rate is 'Fitted central death rate: deaths per person-year';
comment on column fitted.probability is 'Fitted probability of dying within the year';

create table fitted_totals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    rate double not null,
    probability double not null,
    lower_95 double,
    upper_95 double
);
comment on table fitted_totals is 'Fitted values for all causes together: one row per run, population, sex, year and age';
comment on column fitted_totals.rate is 'Fitted central death rate: deaths per person-year';
comment on column fitted_totals.probability is 'Fitted probability of dying within the year';

create table forecasts (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    rate double not null,
    probability double not null,
    lower_50 double not null,
    upper_50 double not null,
    lower_80 double not null,
    upper_80 double not null,
    lower_90 double not null,
    upper_90 double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table forecasts is 'Forecasts: one row per run, population, sex, year, age and cause. Medians and bounds do not add up over causes: see forecast_totals';
comment on column forecasts.rate is 'Median central death rate: deaths per person-year';
comment on column forecasts.probability is 'Median probability of dying within the year';

create table forecast_totals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    rate double not null,
    probability double not null,
    lower_50 double not null,
    upper_50 double not null,
    lower_80 double not null,
    upper_80 double not null,
    lower_90 double not null,
    upper_90 double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table forecast_totals is 'Forecasts for all causes together, summed within each draw: one row per run, population, sex, year and age';
comment on column forecast_totals.rate is 'Median central death rate: deaths per person-year';
comment on column forecast_totals.probability is 'Median probability of dying within the year';

create table forecast_settings (
    run varchar not null,
    method varchar not null,
    process varchar,
    jump_off varchar,
    last_year integer not null,
    seed bigint not null,
    draws integer not null,
    version varchar not null,
    settings varchar not null
);
comment on table forecast_settings is 'One row per run that has a forecast: what is needed to make the same draws again';
comment on column forecast_settings.process is 'The classic method''s process, if one was chosen';
comment on column forecast_settings.jump_off is 'fitted or observed, if one was chosen';
comment on column forecast_settings.method is 'Forecasting method';
comment on column forecast_settings.last_year is 'Last year forecast';
comment on column forecast_settings.seed is 'Seed of the draws';
comment on column forecast_settings.draws is 'Number of simulated paths';
comment on column forecast_settings.version is 'Release of mortdb that made the forecast';
comment on column forecast_settings.settings is 'Every setting of the forecast, as JSON';

create table run_arrays (
    run varchar not null,
    owner varchar not null,
    name varchar not null,
    npy blob not null
);
comment on table run_arrays is 'Internal: each run''s own copy of its data and estimates, from which it is reopened';
comment on column run_arrays.owner is 'cube for the data, model for the estimates';
comment on column run_arrays.name is 'Name of the array';
comment on column run_arrays.npy is 'The array in NumPy''s .npy format, never pickled';

create table residuals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    weight double not null,
    observed double not null,
    expected double not null,
    deviance_residual double,
    pearson_residual double
);
comment on table residuals is 'One row per run and cell that its fit used';
comment on column residuals.weight is 'The weight of the cell''s year';
comment on column residuals.observed is 'Deaths in the data';
comment on column residuals.expected is 'Deaths under the fit';
comment on column residuals.deviance_residual is 'Signed root of the cell''s part of the deviance';
comment on column residuals.pearson_residual is 'The error over its standard deviation';
