-- For dashboards: the results of mortdb deaths on a run of the scheme diseases, one row per
-- population, sex, year and disease, from the last observed year on. They add up over diseases and
-- sexes, but not over populations, which may overlap. Bounds do not add up at all.
-- column population_name: The population in words
-- column cause: A group of the scheme diseases
-- column cause_name: The cause in words
-- column basis: forecast or, in the run's last year of data, where that year's deaths come from
-- column deaths: The number of deaths at all ages. A forecast is on the central path
-- column lower_95: Lower end of a forecast's 95% interval
-- column upper_95: Upper end of a forecast's 95% interval
-- column growth: The change in deaths since the last year of data that is due to the number of people
-- column ageing: The part of that change that is due to their shares by age
-- column risk: The part of that change that is due to the death rates at each age
-- column run: The run that the row comes from

-- All the deaths of a population and sex come from one sound run, which has every age.
with chosen as (
    select d.*, r.scheme
    from projected_deaths as d
    join runs as r using (run)
    where d.scenario = 'baseline'
        and r.scheme = 'diseases'
        and r.first_age = 0
        and contains(r.selection, '"ages": null')
        and r.converged
        and not coalesce(r.is_stale, false)
        and not coalesce(r.is_redistributed, false)
    qualify dense_rank() over (
        partition by d.population, d.sex
        order by starts_with(run, 'dashboard') desc, r.last_year desc, r.fitted_at desc, run
    ) = 1
)

select
    population, p.population_name, sex, year, cause,
    coalesce(upper(g.title[1]) || g.title[2:], cause) as cause_name,
    basis, deaths, lower_95, upper_95, growth, ageing, risk, run
from chosen
join stg_dashboard_populations as p using (population)
left join scheme_groups as g using (scheme, cause)
left join death_changes using (run, scenario, population, sex, year, cause)
-- Beside women or men, the sexes combined would be a total beside its parts.
qualify sex <> 'combined' or bool_and(sex = 'combined') over (partition by population)
