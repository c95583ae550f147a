-- For dashboards: observed and forecast death rates, one row per population, sex, year, age and
-- cause. Rates add up over causes, and over nothing else. Bounds do not add up at all.
-- column population_name: The population in words
-- column age: First age of the age group, for sorting. Filter on age_label, as 85 starts both 85-89 and 85+
-- column cause: One of the six groups, or unresolved for deaths that the source does not split among them
-- column cause_name: The cause in words
-- column basis: observed, or forecast in a year that has no observed rates
-- column rate_per_100k: Deaths per 100,000 person-years. Forecast causes sum to the all-cause median
-- column lower_95: Lower end of a forecast rate's 95% interval, per 100,000
-- column upper_95: Upper end of a forecast rate's 95% interval, per 100,000
-- column run: The run that made the forecast; NULL in observed years

-- Each complete holding is shown by the six groups if it has them, and otherwise as one figure.
with schemes as (
    select
        h.population,
        h.sex,
        h.year,
        case when bool_or(c.scheme = 'six') then 'six' else 'all' end as scheme
    from stg_holding_causes as c
    join holdings as h using (population, holding_id)
    where h.is_complete and c.scheme in ('six', 'all')
    group by h.population, h.sex, h.year
),

-- A scheme that is named on its own narrows the scans beneath mortality. A list of them does not.
observed as (
    select population, sex, year, age, age_label, cause, rate
    from (
        select * from mortality where scheme = 'six'
        union all
        select * from mortality where scheme = 'all'
    ) as m
    semi join schemes using (population, sex, year, scheme)
    where rate is not null
),

-- The years that have such rates.
observed_years as (
    select population, sex, year
    from stg_age_cells
    semi join schemes using (population, sex, year)
    where exposure > 0
),

-- The chosen run's forecasts of the other years. Each age group ends where the next one starts.
forecast as (
    select
        population, sex, year, age, cause, central_rate, lower_95, upper_95, run,
        lead(age, 1, 1000) over (partition by population, sex, year, cause order by age) - 1
            as last_age
    from forecasts as f
    semi join stg_dashboard_runs using (run, population, sex)
    anti join observed_years as o
        on o.population = f.population
        and o.year = f.year
        and (o.sex = f.sex or 'combined' in (o.sex, f.sex))
),

timeline as (
    select *, 'observed' as basis from observed
    union all by name
    select * exclude (central_rate, last_age), central_rate as rate, 'forecast' as basis
    from forecast
    join stg_age_labels using (age, last_age)
)

select
    t.population, p.population_name, t.sex, t.year, t.age, t.age_label, c.cause, c.cause_name,
    t.basis,
    100000 * t.rate as rate_per_100k,
    100000 * t.lower_95 as lower_95,
    100000 * t.upper_95 as upper_95,
    t.run
from timeline as t
join stg_dashboard_populations as p using (population)
join stg_dashboard_causes as c
    on c.cause = case when t.cause = 'all' then 'unresolved' else t.cause end
