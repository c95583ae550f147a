-- Forecast period effects, and bounds for forecast probabilities.

create table forecast_period_effects (
    run varchar not null,
    term varchar not null,
    population varchar,
    sex varchar,
    cause varchar,
    year integer not null,
    estimate double not null,
    lower_50 double not null,
    upper_50 double not null,
    lower_80 double not null,
    upper_80 double not null,
    lower_90 double not null,
    upper_90 double not null,
    lower_95 double not null,
    upper_95 double not null
);
comment on table forecast_period_effects is 'One row per period effect and year of a classic forecast, continuing its rows in parameters. The calibrated method forecasts no period effects, so it has no rows here';
comment on column forecast_period_effects.term is 'The period effect, named as in parameters';
comment on column forecast_period_effects.estimate is 'Median of the paths';
comment on column forecast_period_effects.lower_50 is 'Lower bound of the 50% interval of the period effect';
comment on column forecast_period_effects.upper_50 is 'Upper bound of the 50% interval of the period effect';
comment on column forecast_period_effects.lower_80 is 'Lower bound of the 80% interval of the period effect';
comment on column forecast_period_effects.upper_80 is 'Upper bound of the 80% interval of the period effect';
comment on column forecast_period_effects.lower_90 is 'Lower bound of the 90% interval of the period effect';
comment on column forecast_period_effects.upper_90 is 'Upper bound of the 90% interval of the period effect';
comment on column forecast_period_effects.lower_95 is 'Lower bound of the 95% interval of the period effect';
comment on column forecast_period_effects.upper_95 is 'Upper bound of the 95% interval of the period effect';

alter table forecast_processes add column log_likelihood double;
comment on column forecast_processes.log_likelihood is 'Log-likelihood of an ARIMA whose orders were chosen or given';
comment on column forecast_processes.bic is 'BIC of an ARIMA whose orders were chosen or given';

-- These are null in a forecast that was stored before the columns existed.
alter table forecasts add column probability_lower_50 double;
alter table forecasts add column probability_upper_50 double;
alter table forecasts add column probability_lower_80 double;
alter table forecasts add column probability_upper_80 double;
alter table forecasts add column probability_lower_90 double;
alter table forecasts add column probability_upper_90 double;
alter table forecasts add column probability_lower_95 double;
alter table forecasts add column probability_upper_95 double;
comment on column forecasts.probability_lower_50 is 'Lower bound of the 50% interval of the probability of death';
comment on column forecasts.probability_upper_50 is 'Upper bound of the 50% interval of the probability of death';
comment on column forecasts.probability_lower_80 is 'Lower bound of the 80% interval of the probability of death';
comment on column forecasts.probability_upper_80 is 'Upper bound of the 80% interval of the probability of death';
comment on column forecasts.probability_lower_90 is 'Lower bound of the 90% interval of the probability of death';
comment on column forecasts.probability_upper_90 is 'Upper bound of the 90% interval of the probability of death';
comment on column forecasts.probability_lower_95 is 'Lower bound of the 95% interval of the probability of death';
comment on column forecasts.probability_upper_95 is 'Upper bound of the 95% interval of the probability of death';

alter table forecast_totals add column probability_lower_50 double;
alter table forecast_totals add column probability_upper_50 double;
alter table forecast_totals add column probability_lower_80 double;
alter table forecast_totals add column probability_upper_80 double;
alter table forecast_totals add column probability_lower_90 double;
alter table forecast_totals add column probability_upper_90 double;
alter table forecast_totals add column probability_lower_95 double;
alter table forecast_totals add column probability_upper_95 double;
comment on column forecast_totals.probability_lower_50 is 'Lower bound of the 50% interval of the probability of death';
comment on column forecast_totals.probability_upper_50 is 'Upper bound of the 50% interval of the probability of death';
comment on column forecast_totals.probability_lower_80 is 'Lower bound of the 80% interval of the probability of death';
comment on column forecast_totals.probability_upper_80 is 'Upper bound of the 80% interval of the probability of death';
comment on column forecast_totals.probability_lower_90 is 'Lower bound of the 90% interval of the probability of death';
comment on column forecast_totals.probability_upper_90 is 'Upper bound of the 90% interval of the probability of death';
comment on column forecast_totals.probability_lower_95 is 'Lower bound of the 95% interval of the probability of death';
comment on column forecast_totals.probability_upper_95 is 'Upper bound of the 95% interval of the probability of death';
