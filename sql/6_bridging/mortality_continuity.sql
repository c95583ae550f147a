-- mortality, with continuity_ratios chained onto the newest coding. Set the variable bridge_to to
-- 'oldest' for the oldest, and keep_totals to true to rescale each age and year to its reported total.
-- Set redistribute to true to bridge mortality_redistributed instead.
-- column deaths: Deaths after bridging
-- column ratio: deaths over reported_deaths

-- One row per cause and break, with its ratios by age. A year in another age format takes the
-- cause's ratio over all ages.
with steps as (
    select
        scheme,
        population,
        sex,
        cause,
        break_year,
        min(all_ages_ratio) as all_ages_ratio,
        list(age_label order by age) as age_labels,
        list(ratio order by age) as ratios
    from continuity_ratios
    group by scheme, population, sex, cause, break_year
),

-- The years in which an age group has the same coding, and so the same factor.
codings as (
    select population, sex, age_label, min(year) as first_year, max(year) as last_year
    from (
        select population, sex, age_label, c.year, count_if(b.year <= c.year) as breaks_before
        from stg_age_cells as c
        join continuity_breaks as b using (population, sex)
        group by population, sex, age_label, c.year
    )
    group by population, sex, age_label, breaks_before
),

-- For the newest coding, multiply deaths by the ratios of all later breaks. For the oldest, divide
-- them by the ratios of all earlier ones. Logs are summed as decimals, so that the order of the
-- threads cannot change the last bit.
factors as (
    select
        scheme,
        population,
        sex,
        cause,
        age_label,
        first_year,
        last_year,
        exp(sum((
            ln(least(greatest(
                coalesce(ratios[list_position(age_labels, age_label)], all_ages_ratio), 1e-9
            ), 1e9)) * (
                cast(first_year < break_year as integer)
                - cast(coalesce(cast(getvariable('bridge_to') as varchar), 'newest') <> 'newest' as integer)
            )
        )::decimal(18, 15))) as factor
    from steps
    join codings using (population, sex)
    group by scheme, population, sex, cause, age_label, first_year, last_year
),

chained as (
    select
        m.* exclude (deaths, rate),
        m.deaths as unbridged_deaths,
        m.deaths * coalesce(factor, 1) as chained_deaths
    from stg_bridging_input as m
    left join factors as f
        on f.scheme = m.scheme
        and f.population = m.population
        and f.sex = m.sex
        and f.cause = m.cause
        and f.age_label = m.age_label
        and m.year between f.first_year and f.last_year
),

-- With keep_totals, rescale the causes at each age and year to their reported total. The variable is
-- a constant to DuckDB, which otherwise drops the sums.
bridged as (
    select
        *,
        chained_deaths * case
            when cast(getvariable('keep_totals') as boolean) then coalesce(
                sum(unbridged_deaths::decimal(38, 15)) over cell
                / nullif(sum(chained_deaths::decimal(38, 15)) over cell, 0),
                1
            )
            else 1
        end as deaths
    from chained
    window cell as (partition by scheme, population, sex, year, age)
)

select
    scheme,
    population,
    sex,
    year,
    age,
    age_label,
    cause,
    deaths,
    exposure,
    deaths / nullif(exposure, 0) as rate,
    reported_deaths,
    deaths / nullif(reported_deaths, 0) as ratio
from bridged
