-- One row per population, sex, cause of the six groups and year that follows a held year: the
-- change in the cause's log share of deaths, pooled over ages with Mantel-Haenszel weights.
-- Only the age groups that both years have are compared. It needs no population figures.
-- stored: it sums every placed row

-- Each cause's deaths, beside the deaths from all causes at the same age.
with cells as materialized (
    select
        population, sex, year, age_label, cause,
        greatest(deaths, 0) as deaths,
        sum(greatest(deaths, 0)) over (partition by population, sex, year, age) as total
    from mortality
    where scheme = 'six' and sex <> 'unknown'
),

-- The two Mantel-Haenszel sums, for a year (a) and the year before it (b). Half a death is added to
-- each, so that the log ratio is finite in a year with no deaths.
pooled as (
    select
        a.population,
        a.sex,
        a.cause,
        a.year,
        0.5 + sum(2 * a.deaths * b.total / (a.total + b.total)) as deaths_after,
        0.5 + sum(2 * b.deaths * a.total / (a.total + b.total)) as deaths_before,
        ln(sum(a.total) / sum(b.total)) as total_step
    from cells as a
    join cells as b
        on b.population = a.population
        and b.sex = a.sex
        and b.cause = a.cause
        and b.age_label = a.age_label
        and b.year + 1 = a.year
    where a.cause <> 'unresolved' and a.total > 0 and b.total > 0
    group by a.population, a.sex, a.cause, a.year
)

select
    population,
    sex,
    cause,
    year,
    ln(deaths_after / deaths_before) as step,
    sqrt(1 / deaths_after + 1 / deaths_before) as poisson_noise,
    total_step
from pooled
order by population
