-- One row per population, sex and break that continuity bridging closes: the ICD changes, or the
-- years in the variable breaks. The variables first_year and last_year hide all other years.
-- column year: The first year under the new coding
-- column first_year: The first year from which the ratio may be taken
-- column last_year: The last year from which the ratio may be taken

-- The SQL variables, with their defaults.
with settings as (
    select
        cast(getvariable('breaks') as integer[]) as breaks,
        coalesce(cast(getvariable('first_year') as integer), 0) as earliest,
        coalesce(cast(getvariable('last_year') as integer), 9999) as latest
),

-- The ICD changes, unless the variable breaks names other years.
chosen as (
    select population, sex, year
    from icd_changes, settings
    where breaks is null
    union
    select population, sex, unnest(breaks)
    from (select distinct population, sex from holdings), settings
)

-- Two years on each side, unless another break comes sooner.
select
    population,
    sex,
    year,
    greatest(year - 2, lag(year) over series, earliest) as first_year,
    least(year + 1, lead(year) over series - 1, latest) as last_year
from chosen, settings
where year > earliest and year <= latest
window series as (partition by population, sex order by year)
