-- What made each forecast and what it said of itself, and a central figure by cause that adds up.

alter table forecast_settings add column method_version integer default 1;
alter table forecast_settings add column notes varchar;
alter table forecast_settings add column warnings varchar;
comment on column forecast_settings.method_version is 'Version of the method that made the forecast. Only the same version makes the same draws again';
comment on column forecast_settings.notes is 'What the method did, such as the years that it took for a shock, one note to a line';
comment on column forecast_settings.warnings is 'Reasons not to rely on the forecast, one to a line';

alter table backtests add column notes varchar;
comment on column backtests.notes is 'What the method did at this origin, and any reasons not to rely on its forecast, one to a line';

alter table forecasts add column central_rate double;
comment on column forecasts.central_rate is 'The median rate, scaled so that the causes sum to the median in forecast_totals';

update forecasts
set central_rate = forecasts.rate * scales.scale
from (
    select
        run, population, sex, year, age,
        any_value(totals.rate) / nullif(sum(causes.rate), 0) as scale
    from forecasts as causes
    join forecast_totals as totals using (run, population, sex, year, age)
    group by all
) as scales
where forecasts.run = scales.run
    and forecasts.population = scales.population
    and forecasts.sex = scales.sex
    and forecasts.year = scales.year
    and forecasts.age = scales.age;
