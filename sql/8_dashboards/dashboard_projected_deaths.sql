-- For dashboards: numbers of deaths past and future, one row per population, sex, year and cause.
-- The future is from mortdb deaths. They add up over causes, sexes and years, but not over
-- populations, which may overlap. Bounds do not add up at all.
-- column population_name: The population in words
-- column cause: One of the six groups, or unresolved for deaths that are not split among them
-- column cause_name: The cause in words
-- column basis: observed, or forecast in a year that has no observed deaths
-- column deaths: The number of deaths at all ages. A forecast is on the central path
-- column lower_95: Lower end of a forecast's 95% interval
-- column upper_95: Upper end of a forecast's 95% interval
-- column run: The run that made the forecast; NULL in observed years

-- As in dashboard_deaths, a group that shares a reported code with another is not split off.
with observed as (
    select
        d.population, d.sex, d.year,
        case when d.cause is null or u.cause is not null then 'unresolved' else d.cause end as cause,
        sum(d.deaths) as deaths
    from deaths as d
    join holdings as h using (population, sex, year)
    left join stg_unresolved as u
        on u.holding_id = h.holding_id and u.cause = d.cause and u.scheme = 'six'
    where h.measure = 'deaths' and h.is_complete
    group by 1, 2, 3, 4
    -- Beside women or men, the sexes combined would be a total beside its parts.
    qualify d.sex <> 'combined'
        or bool_and(d.sex = 'combined') over (partition by d.population, d.year)
),

forecast as (
    select
        population, sex, year, deaths, lower_95, upper_95, run,
        case when cause = 'all' then 'unresolved' else cause end as cause
    from projected_deaths as f
    semi join stg_dashboard_runs using (run, population, sex)
    anti join holdings as h
        on h.measure = 'deaths' and h.is_complete
        and h.population = f.population
        and h.year = f.year
        and (h.sex = f.sex or 'combined' in (h.sex, f.sex))
    where scenario = 'baseline' and basis = 'forecast'
),

timeline as (
    select *, 'observed' as basis from observed
    union all by name
    select *, 'forecast' as basis from forecast
)

select
    population, population_name, sex, year, cause, cause_name, basis, deaths, lower_95, upper_95, run
from timeline
join stg_dashboard_populations using (population)
join stg_dashboard_causes using (cause)
