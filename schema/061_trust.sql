-- What drives each of the atlas's forecasts, and how its past forecasts of each cause fared.

create table atlas_drivers (
    scheme varchar not null,
    population varchar not null,
    run varchar not null,
    sex varchar not null,
    age integer not null,
    from_year integer not null,
    to_year integer not null,
    gain double not null,
    usual_gain double not null,
    own_gain double not null,
    recovery_gain double not null,
    recent_from integer,
    recent_to integer,
    recent_gain double
);
comment on table atlas_drivers is 'What drives the forecast of life expectancy: one row per scheme, forecast population and sex. Gains are in years of life a year';
comment on column atlas_drivers.scheme is 'The scheme that the atlas was asked for';
comment on column atlas_drivers.age is 'The age of the life expectancy';
comment on column atlas_drivers.from_year is 'The last year fitted';
comment on column atlas_drivers.to_year is 'The last year forecast';
comment on column atlas_drivers.gain is 'The mean yearly gain on the central path, from the smoothed rates of from_year. The next three sum to it';
comment on column atlas_drivers.usual_gain is 'The gain if the population followed the usual trend of other countries alone';
comment on column atlas_drivers.own_gain is 'What its own past adds to that';
comment on column atlas_drivers.recovery_gain is 'What the fading of the last years'' departure from trend adds, where the data end in a shock or in 2020-2022';
comment on column atlas_drivers.recent_from is 'The first of the recent years: the last 15 without a shock or COVID-19. NULL if fewer than five have data';
comment on column atlas_drivers.recent_to is 'The last of the recent years';
comment on column atlas_drivers.recent_gain is 'The least-squares slope of observed life expectancy in the recent years';

create table atlas_cause_record (
    scheme varchar not null,
    population varchar not null,
    run varchar not null,
    run_scheme varchar not null,
    origin integer not null,
    sex varchar not null,
    year integer not null,
    cause varchar not null,
    predicted double not null,
    lower_95 double not null,
    upper_95 double not null,
    observed double not null,
    no_change double not null
);
comment on table atlas_cause_record is 'Past forecasts of deaths at all ages beside the outcome: one row per scheme, population, run_scheme, origin, sex, later year outside 2020-2022, and cause with ten deaths or more at the origin';
comment on column atlas_cause_record.scheme is 'The scheme that the atlas was asked for';
comment on column atlas_cause_record.run is 'The backtest''s run';
comment on column atlas_cause_record.run_scheme is 'The scheme of the causes, such as six or diseases';
comment on column atlas_cause_record.predicted is 'The median deaths at the forecast rates, among the people that the year really had';
comment on column atlas_cause_record.observed is 'The deaths that were counted';
comment on column atlas_cause_record.no_change is 'The deaths of the same people at the observed rates of the origin';

comment on column atlas.grade is 'The quality of the data, from A to D: the lowest of its grades in atlas_criteria. The track record has no part in it. NULL if it is not forecast';
comment on column atlas.shock_years is 'Fitted years of shock, such as a pandemic''s, that had an excess of deaths, as in 2020, 2021, 2022. NULL if there are none';
comment on column atlas_criteria.criterion is 'length, gaps, recency, size, ages, steadiness, ill-defined deaths, population figures, registration or plausibility';
comment on column atlas_criteria.reason is 'What was found, and the limit for a better grade, in plain sentences';
comment on table atlas_track_record is 'Past forecasts of life expectancy at birth beside the outcome: one row per scheme, population, backtest origin, sex and later year with data, outside 2020-2022. A short series has none';
