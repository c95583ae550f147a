-- For dashboards: the results of mortdb experience, one row per population. Each comes from the
-- latest comparison whose data have not changed since, so no death counts twice.
-- column population_name: The population in words
-- column reference: The run whose rates give the expected deaths
-- column first_year: First year of the data that were compared
-- column last_year: Last year of those data
-- column actual: Deaths
-- column expected: Deaths at the reference's rates
-- column ratio: Actual over expected deaths: the standardised mortality ratio
-- column credibility: How far the population's own deaths decide credible_ratio, from 0 to 1
-- column credible_ratio: The ratio, shrunk as far as the data are thin
-- column ratio_amount: The ratio with each life weighted by its amount. NULL without amounts
-- column run: The run that the row comes from, whose splits are in experience_by_age and the like

with recorded as (
    select run, max(recorded_at) as recorded_at from commands where result = 'experience' group by run
)

select
    population,
    coalesce(p.population_name, population) as population_name,
    e.reference,
    r.first_year,
    r.last_year,
    actual,
    expected,
    ratio,
    lower_95,
    upper_95,
    credibility,
    credible_ratio,
    ratio_amount,
    run
from experience as e
join runs as r using (run)
left join recorded using (run)
left join stg_dashboard_populations as p using (population)
where not coalesce(r.is_stale, false)
qualify row_number() over (partition by population order by recorded_at desc, e.rowid desc) = 1
