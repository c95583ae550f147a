-- Findings about steps where another source takes over, one row each. stg_quality_un has the UN's.
with steps as (
    select
        *,
        printf(
            '%+.0f%% at ages %s, where %s takes over from %s.', 100 * (exp(size) - 1), ages, to_source, from_source
        ) as step
    from source_steps
    where 'un' not in (from_source, to_source)
)

select population, sex, year, 'deaths_source_step' as kind, 'warning' as severity, 'The deaths move by ' || step as detail
from steps
where measure = 'deaths'
union all
select population, sex, year, 'population_source_step', 'warning', 'The population moves by ' || step
from steps
where measure = 'exposure'
