-- One row per backtested run and slice of its cells. Scores are of log((deaths + 0.5) / exposure).
-- column breakdown: overall, cause, age, horizon or series (a population and sex); or all causes,
--   which scores the all-cause rate
-- column horizon: Years after the origin
-- column cells: Cells scored
-- column coverage_50: Share of outcomes inside the 50% interval
-- column coverage_80: Share of outcomes inside the 80% interval
-- column coverage_90: Share of outcomes inside the 90% interval
-- column coverage_95: Share of outcomes inside the 95% interval
-- column interval_score: Mean width of the 95% interval, plus 40 times any miss; lower is better
-- column error: Mean absolute error of the median
-- column weighted_error: The same, weighted by deaths
-- column bias: For a cause, its forecast total deaths over the observed, less one, as in backtest_bias

-- The cells by cause and the all-cause totals, with their forecast horizons.
with cells as (
    select *, false as is_total, year - origin as horizon from backtest_cells
    union all by name
    select *, true as is_total, year - origin as horizon from backtest_totals
),

-- The ends of the 95% interval and the median's absolute error, as log ratios to the outcome.
scored as (
    select
        *,
        ln((lower_95 + 0.5) / (observed + 0.5)) as low,
        ln((upper_95 + 0.5) / (observed + 0.5)) as high,
        abs(ln((predicted + 0.5) / (observed + 0.5))) as miss
    from cells
),

slices as (
    select
        run,
        case
            when is_total then 'all causes'
            when grouping(cause) = 0 then 'cause'
            when grouping(age) = 0 then 'age'
            when grouping(horizon) = 0 then 'horizon'
            when grouping(sex) = 0 then 'series'
            else 'overall'
        end as breakdown,
        population,
        sex,
        cause,
        age,
        horizon,
        count(*) as cells,
        avg(cast(observed between lower_50 and upper_50 as integer)) as coverage_50,
        avg(cast(observed between lower_80 and upper_80 as integer)) as coverage_80,
        avg(cast(observed between lower_90 and upper_90 as integer)) as coverage_90,
        avg(cast(observed between lower_95 and upper_95 as integer)) as coverage_95,
        avg(high - low + 40 * (greatest(low, 0) + greatest(-high, 0))) as interval_score,
        avg(crps) as crps,
        avg(miss) as error,
        sum(miss * observed) / nullif(sum(observed), 0) as weighted_error
    from scored
    group by run, is_total, grouping sets ((), (cause), (age), (horizon), (population, sex))
    having not is_total or grouping(cause, age, horizon, sex) = 15
),

biases as (
    select run, cause, bias from backtest_bias where population is null
)

select slices.*, bias
from slices
left join biases using (run, cause)
