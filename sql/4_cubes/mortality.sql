-- Deaths, exposure and rate, one row per scheme, population, sex, year, age and cause. Filter on
-- one scheme before you sum. True zeros have a row, and missing deaths have none.
-- column cause: Cause group within the scheme; 'unresolved' holds the deaths of the groups that
--   the source cannot tell apart
-- column deaths: Deaths, with those of unknown age spread pro rata
-- column exposure: Mid-year population, NULL where none is held

-- Deaths by cause group and aligned age group.
with counted as (
    select scheme, population, holding_id, cause, aligned_age as age, sum(deaths) as deaths
    from stg_placed_deaths
    join stg_routes using (population, holding_id, placement)
    group by all
),

-- Give every known cause a row at every age. Spread its deaths of unknown age in proportion to its
-- own deaths, or to all deaths if it has none of known age.
spread as (
    select
        scheme,
        population,
        a.sex,
        a.year,
        age,
        a.age_label,
        cause,
        coalesce(counted.deaths, 0) + c.unknown * case
            when c.known > 0 then coalesce(counted.deaths, 0) / c.known
            else a.death_share
        end + coalesce(shifts.deaths, 0) as deaths,
        a.exposure
    from stg_holding_causes as c
    join stg_age_cells as a using (population, holding_id)
    left join counted using (scheme, population, holding_id, cause, age)
    left join stg_age_shifts as shifts using (scheme, population, holding_id, cause, age)
)

select *, deaths / nullif(exposure, 0) as rate
from spread
where isfinite(deaths)
