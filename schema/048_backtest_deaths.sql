-- The cells' medians do not add up to the median of their total, and fall well short of it where
-- deaths are few. So each cause's deaths at all ages are summed within each path, and stored.

create table backtest_deaths (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    origin integer not null,
    year integer not null,
    cause varchar not null,
    observed double not null,
    predicted double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table backtest_deaths is 'One row per run, origin, series, cause and year of the holdout: deaths at all the ages scored, with their median forecast and its interval';
