-- One row per backtested run and outcome: how often the intervals held for deaths from each cause
-- and for survival, as in Černín's Table 7.1.
-- column outcome: cause or survival; or causes, which pools the causes; or causes and survival
-- column cells: Cells scored
-- column coverage_50: Share of outcomes inside the 50% interval
-- column coverage_80: Share of outcomes inside the 80% interval
-- column coverage_90: Share of outcomes inside the 90% interval
-- column coverage_95: Share of outcomes inside the 95% interval

-- Survival has no cause. Survivors are those at risk less all deaths, so their number is inside its
-- interval exactly when the all-cause deaths are inside theirs.
with cells as (
    from backtest_cells
    union all by name
    from backtest_totals
),

-- Each cell counts towards its own row, and towards the pooled rows.
labelled as (
    select *, case when cause is null then 'survival' else 'cause' end as outcome from cells
    union all by name
    select * exclude (cause), 'causes' as outcome from cells where cause is not null
    union all by name
    select * exclude (cause), 'causes and survival' as outcome from cells
)

select
    run,
    outcome,
    cause,
    count(*) as cells,
    avg(cast(observed between lower_50 and upper_50 as integer)) as coverage_50,
    avg(cast(observed between lower_80 and upper_80 as integer)) as coverage_80,
    avg(cast(observed between lower_90 and upper_90 as integer)) as coverage_90,
    avg(cast(observed between lower_95 and upper_95 as integer)) as coverage_95
from labelled
group by run, outcome, cause
