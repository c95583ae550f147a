-- One row per population, sex, year and known age group, with unknown ages spread pro rata.

-- The factor is the whole population over the population of known age.
with spread as (
    select
        *,
        sum(exposure) over year_total
        / nullif(sum(case when age is not null then exposure end) over year_total, 0) as factor
    from stg_exposure
    where exposure is not null
    window year_total as (partition by population, sex, year)
)

select population, sex, year, age, last_age, exposure * coalesce(factor, 1) as exposure
from spread
where age is not null
