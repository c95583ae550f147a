-- The atlas's track record, pooled over its populations and both sexes: one row per scheme, outcome
-- and horizon, and one more for all horizons. Every outcome counts the same.
-- column scheme: The scheme that the atlas was asked for
-- column is_simulated: Simulated populations are pooled apart from real ones
-- column outcome: life expectancy, at birth; or deaths, from one cause at all ages
-- column run_scheme: The scheme of the cause, such as six or diseases. NULL for life expectancy
-- column cause: NULL for life expectancy, and for the row that pools a scheme's causes
-- column horizon: Years after the origin. NULL pools them all
-- column populations: Populations scored
-- column forecasts: Forecasts scored, each of one population from one origin
-- column outcomes: Outcomes scored. Those of one forecast are far from independent
-- column coverage_95: Share of outcomes inside the 95% interval
-- column error: Mean absolute error of the median: in years, or for deaths in log(deaths + 0.5)
-- column no_change_error: The same for assuming that the rates of the origin never change
-- column relative_error: error over no_change_error, so that under 1 beats no change
-- column bias: Mean of the forecast less the outcome, in the units of error

with outcomes as (
    select
        scheme, population, origin, year, 'life expectancy' as outcome,
        observed between lower_95 and upper_95 as is_held,
        expectancy - observed as miss,
        no_change - observed as no_change_miss
    from atlas_track_record
    union all by name
    select
        scheme, population, origin, year, 'deaths' as outcome, run_scheme, cause,
        observed between lower_95 and upper_95 as is_held,
        ln((predicted + 0.5) / (observed + 0.5)) as miss,
        ln((no_change + 0.5) / (observed + 0.5)) as no_change_miss
    from atlas_cause_record
),

-- An atlas of an earlier release scored the pandemic's years, until it is made again.
calm as (
    select
        *,
        year - origin as horizon,
        population in (
            select population from holdings join sources using (file_id) where is_simulated
        ) as is_simulated
    from outcomes
    where year not between 2020 and 2022
)

select
    scheme,
    is_simulated,
    outcome,
    run_scheme,
    cause,
    horizon,
    count(distinct population) as populations,
    count(distinct (population, origin)) as forecasts,
    count(*) as outcomes,
    avg(cast(is_held as integer)) as coverage_95,
    avg(abs(miss)) as error,
    avg(abs(no_change_miss)) as no_change_error,
    error / nullif(no_change_error, 0) as relative_error,
    avg(miss) as bias
from calm
group by scheme, is_simulated, outcome, run_scheme, cube (cause, horizon)
having outcome = 'deaths' or grouping(cause) = 1
