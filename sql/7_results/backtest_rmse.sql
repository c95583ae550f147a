-- One row per backtested run and horizon, for each population and sex and for all of them (null):
-- the root mean square error of the median all-cause rate, over ages and origins.
-- column horizon: Years after the origin
-- column cells: Cells scored
-- column rmse: Root mean square error of log((deaths + 0.5) / exposure)
-- column rate_rmse: Root mean square error of the rate itself, which the oldest ages dominate

with errors as (
    select
        run,
        population,
        sex,
        year - origin as horizon,
        ln((predicted + 0.5) / (observed + 0.5)) as log_error,
        (predicted - observed) / nullif(exposure, 0) as rate_error
    from backtest_totals
)

select
    run,
    population,
    sex,
    horizon,
    count(*) as cells,
    sqrt(avg(log_error * log_error)) as rmse,
    sqrt(avg(rate_error * rate_error)) as rate_rmse
from errors
group by run, horizon, grouping sets ((), (population, sex))
