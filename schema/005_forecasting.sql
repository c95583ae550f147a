-- What a forecast estimated, and how forecasts fared against what happened.

create table forecast_processes (
    run varchar not null,
    term varchar not null,
    population varchar,
    sex varchar,
    cause varchar,
    process varchar not null,
    p integer not null,
    d integer not null,
    q integer not null,
    constant double,
    ar1 double,
    ar2 double,
    ma1 double,
    ma2 double,
    sigma double,
    bic double,
    rank integer
);
comment on table forecast_processes is 'One row per period effect of a classic forecast: the time series that carries it forward';
comment on column forecast_processes.process is 'random-walk, ar1, arima110, arima, var or vecm';
comment on column forecast_processes.p is 'Autoregressive order';
comment on column forecast_processes.d is 'Order of differencing';
comment on column forecast_processes.q is 'Moving-average order';
comment on column forecast_processes.constant is 'Constant in the equation of the differenced series';
comment on column forecast_processes.ar1 is 'First autoregressive coefficient';
comment on column forecast_processes.ar2 is 'Second autoregressive coefficient';
comment on column forecast_processes.ma1 is 'First moving-average coefficient';
comment on column forecast_processes.ma2 is 'Second moving-average coefficient';
comment on column forecast_processes.sigma is 'Standard deviation of the yearly shock';
comment on column forecast_processes.bic is 'BIC of an automatically chosen ARIMA';
comment on column forecast_processes.rank is 'Cointegration rank of a VECM';

create table unit_root_tests (
    run varchar not null,
    term varchar not null,
    population varchar,
    sex varchar,
    cause varchar,
    differences integer not null,
    max_lags integer not null,
    lags integer not null,
    statistic double,
    p_value double
);
comment on table unit_root_tests is 'One row per augmented Dickey-Fuller test behind an automatic ARIMA';
comment on column unit_root_tests.differences is 'Times that the series was differenced first';
comment on column unit_root_tests.max_lags is 'Schwert''s bound on the lags';
comment on column unit_root_tests.lags is 'Lags chosen by BIC';
comment on column unit_root_tests.statistic is 'The test statistic, tau';
comment on column unit_root_tests.p_value is 'Below 0.1, the series counts as stationary';

create table forecast_shifts (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    cause varchar not null,
    year integer not null,
    size double not null
);
comment on table forecast_shifts is 'One row per past jump that a calibrated forecast took as a shift in level, and not as trend';
comment on column forecast_shifts.size is 'The jump, in the series'' usual yearly shocks';

create table backtests (
    run varchar not null,
    origin integer not null,
    last_year integer not null,
    converged boolean not null,
    method varchar not null,
    seed bigint not null,
    draws integer not null,
    settings varchar not null
);
comment on table backtests is 'One row per backtested run and origin';
comment on column backtests.last_year is 'Last year scored';
comment on column backtests.converged is 'Whether the fit at this origin converged';
comment on column backtests.method is 'The forecasting method';
comment on column backtests.seed is 'Seed of the draws';
comment on column backtests.draws is 'Paths simulated';
comment on column backtests.settings is 'All of the forecast''s settings, as JSON';

create table backtest_cells (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    origin integer not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    exposure double not null,
    observed double not null,
    predicted double not null,
    lower_50 double not null,
    upper_50 double not null,
    lower_80 double not null,
    upper_80 double not null,
    lower_90 double not null,
    upper_90 double not null,
    lower_95 double not null,
    upper_95 double not null,
    crps double not null
);
comment on table backtest_cells is 'One row per run, origin and cell of the holdout. Intervals are of deaths, with their sampling noise';

create table backtest_totals (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    origin integer not null,
    year integer not null,
    age integer not null,
    exposure double not null,
    observed double not null,
    predicted double not null,
    lower_50 double not null,
    upper_50 double not null,
    lower_80 double not null,
    upper_80 double not null,
    lower_90 double not null,
    upper_90 double not null,
    lower_95 double not null,
    upper_95 double not null,
    crps double not null
);
comment on table backtest_totals is 'The same as backtest_cells, for all causes together';
