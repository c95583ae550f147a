-- One row per population, sex and year that the UN covers. is_gap says that its figures are used,
-- and is_needed that deaths need them. year_before and year_after are the nearest years that both
-- the UN and another source have.
-- stored: it scans the UN's rows

-- Where the UN's files overlap, an estimate beats a projection, and then the later load wins.
with offered as (
    select population, unnest(['female', 'male']) as sex, year, file_id, is_projection
    from (
        select distinct population, year, file_id, is_projection from raw_un_population
    )
    qualify row_number() over (partition by population, year order by is_projection, file_id desc) = 1
),

held as (
    select population, sex, year, bool_or(age is not null and exposure > 0) as has_ages
    from stg_held_exposure
    where exposure is not null
    group by population, sex, year
),

-- The years in which another source counts both sexes together.
combined as (
    select population, year from held where sex = 'combined' and has_ages
),

held_spans as (
    select population, sex, min(year) as first_held, max(year) as last_held
    from (select population, year, has_ages, unnest(if(sex = 'combined', ['female', 'male'], [sex])) as sex from held)
    where has_ages
    group by population, sex
),

-- Deaths of both sexes together need each sex's figures, unless they have an exposure of their own.
death_years as (
    select population, year, unnest(if(sex = 'combined', ['female', 'male'], [sex])) as sex
    from holdings
    where measure = 'deaths'
        and not (sex = 'combined' and (population, year) in (select (population, year) from combined))
),

-- The population on 1 January is worked out from the year before, so deaths need that year too.
needed as (
    select population, sex, year, bool_or(has_deaths) as has_deaths
    from (
        select population, sex, unnest([year, year - 1]) as year, unnest([true, false]) as has_deaths
        from death_years
    )
    group by population, sex, year
),

-- A total with no ages gives no rates, so a year of deaths that has only that is a gap too.
marked as (
    select
        offered.*,
        coalesce(needed.has_deaths, false) as has_deaths,
        needed.has_deaths is not null as is_needed,
        case
            when held.has_ages is not null then not held.has_ages and coalesce(needed.has_deaths, false)
            when combined.year is not null then coalesce(needed.has_deaths, false)
            else not is_projection or coalesce(needed.has_deaths, false)
        end as is_gap,
        case when held.has_ages then year end as common_year
    from offered
    left join held using (population, sex, year)
    left join needed using (population, sex, year)
    left join combined using (population, year)
    -- The projection runs to 2100. Its years that nothing else reaches stay in the raw table.
    where not is_projection or needed.has_deaths is not null or held.has_ages is not null
),

placed as (
    select
        * exclude (common_year),
        max(common_year) over (partition by population, sex order by year) as year_before,
        min(common_year) over (partition by population, sex order by year desc) as year_after
    from marked
)

select
    placed.*,
    coalesce(
        (first_held < year and year_before is null) or (last_held > year and year_after is null), false
    ) as has_unmeasured_step
from placed
left join held_spans using (population, sex)
