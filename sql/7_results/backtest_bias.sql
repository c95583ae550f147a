-- One row per backtested run, cause, population and sex: how far its forecasts of total deaths lay
-- above or below the outcomes. A row with no population or sex pools them all.
-- column observed: Deaths in a year, as a mean over the years scored from every origin
-- column predicted: The same mean of the median forecasts
-- column bias: Predicted over observed, less one, so 0.1 is a forecast 10% too high
-- column coverage_95: Share of the yearly totals inside their 95% interval
select
    run,
    population,
    sex,
    cause,
    sum(observed) / count(distinct (origin, year)) as observed,
    sum(predicted) / count(distinct (origin, year)) as predicted,
    sum(predicted) / nullif(sum(observed), 0) - 1 as bias,
    avg(cast(observed between lower_95 and upper_95 as integer)) as coverage_95
from backtest_deaths
group by run, cause, grouping sets ((), (population, sex))
