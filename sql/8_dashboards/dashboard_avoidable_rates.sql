-- For dashboards: avoidable deaths per 100,000 people under 75, standardised to the European
-- Standard Population of 2013, one row per population, sex and year. Rows never add up. A year needs
-- figures in avoidable_deaths, and exposures in age groups of at most 15 years.
-- column population_name: The population in words
-- column preventable_per_100k: The standardised rate of preventable deaths
-- column treatable_per_100k: The standardised rate of treatable deaths
-- column avoidable_per_100k: Their sum
-- column unresolved_per_100k: The further rate of deaths that may be avoidable
-- column lower_95: Lower end of the avoidable rate's 95% interval, per 100,000
-- column upper_95: Upper end of that interval, which counts every unresolved death as avoidable
with standard as (
    select age, people / sum(people) over () as share
    from standard_populations
    where standard = 'esp2013' and age < 75
),

-- Bands run between the age boundaries that the deaths, the exposures and the standard all have.
cells as (
    select
        c.*,
        max(s.age) over (partition by population, holding_id order by c.age) as band
    from stg_age_cells as c
    left join standard as s on s.age = c.age
    where c.last_age < 75
),

bands as (
    select
        population, sex, year, band,
        max(last_age) as last_age,
        case when count(exposure) = count(*) then nullif(sum(exposure), 0) end as exposure
    from cells
    group by population, sex, year, band
),

-- What one death in a band adds to the standardised rate.
weights as (
    select population, sex, year, band, last_age, 100000 * sum(share) / exposure as weight
    from bands
    join standard on age between band and last_age
    where last_age - band < 15 and exposure is not null
    group by population, sex, year, band, last_age, exposure
    qualify sum(last_age - band + 1) over (partition by population, sex, year) = 75
),

rates as (
    select
        d.population,
        d.sex,
        d.year,
        sum(weight * preventable) as preventable_per_100k,
        sum(weight * treatable) as treatable_per_100k,
        sum(weight * avoidable) as rate,
        sum(weight * weight * avoidable) as variance,
        max(weight) as largest_weight,
        -- A death of unknown age takes the mean weight of the avoidable deaths.
        sum(weight * unresolved) + coalesce(
            sum(unresolved) filter (where age is null) * sum(weight * avoidable) / sum(avoidable), 0
        ) as unresolved_per_100k
    from avoidable_deaths as d
    left join weights as w
        on w.population = d.population
        and w.sex = d.sex
        and w.year = d.year
        and d.age between w.band and w.last_age
    group by d.population, d.sex, d.year
    having sum(weight * avoidable) is not null
),

-- Fay and Feuer's gamma interval, with Wilson and Hilferty's approximation of its quantiles.
gammas as (
    select
        *,
        sqrt(variance) / nullif(3 * rate, 0) as lower_spread,
        rate + largest_weight as upper_mean,
        sqrt(variance + largest_weight ** 2) / (3 * upper_mean) as upper_spread
    from rates
)

select
    population,
    population_name,
    sex,
    year,
    preventable_per_100k,
    treatable_per_100k,
    rate as avoidable_per_100k,
    unresolved_per_100k,
    greatest(rate * (1 - lower_spread ** 2 - 1.959964 * lower_spread) ** 3, 0) as lower_95,
    upper_mean * (1 - upper_spread ** 2 + 1.959964 * upper_spread) ** 3 + unresolved_per_100k
        as upper_95
from gammas
join stg_dashboard_populations using (population)
