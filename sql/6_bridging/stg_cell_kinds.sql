-- mortality, with the ill-defined and the natural deaths within each cell. The rest are external.
-- Both hold only if is_separate, which says that the source tells the kinds apart, and if the age
-- has a row for each of its group_count groups.

-- Ill-defined and external deaths at each age, with those of unknown age spread as in mortality.
with chapters as (
    select
        population,
        sex,
        year,
        age,
        min(deaths) filter (where cause = 'CH16') as all_ill_defined,
        min(deaths) filter (where cause = 'CH17') as all_external
    from mortality
    where scheme = 'chapter' and cause in ('CH16', 'CH17')
    group by population, sex, year, age
),

-- The few groups that have ill-defined or external deaths, with each kind over all ages.
over_ages as not materialized (
    select
        scheme,
        population,
        holding_id,
        cause,
        sum(known + unknown) filter (where kind = 'ill_defined') as year_ill_defined,
        sum(known + unknown) filter (where kind = 'external') as year_external,
        sum(known + unknown) filter (where kind = 'natural') as year_natural,
        list(placement) as placements
    from stg_routes
    join stg_placement_kinds using (placement)
    group by scheme, population, holding_id, cause
    having coalesce(year_ill_defined, year_external) is not null
),

-- The same at each known age.
by_age as (
    select
        scheme,
        population,
        holding_id,
        cause,
        aligned_age as age,
        sum(deaths) filter (where kind = 'ill_defined') as age_ill_defined,
        sum(deaths) filter (where kind = 'external') as age_external,
        sum(deaths) filter (where kind = 'natural') as age_natural
    from stg_placed_deaths
    join (select *, unnest(placements) as placement from over_ages)
        using (population, holding_id, placement)
    join stg_placement_kinds using (placement)
    where isfinite(deaths)
    group by scheme, population, holding_id, cause, aligned_age
),

-- A scheme may split either chapter among its groups. Each group takes its share of the chapter at
-- that age, or over all ages where the chapter has no deaths known to be of that age.
shares as (
    select
        scheme,
        population,
        sex,
        year,
        age,
        cause,
        year_ill_defined is not null as has_ill_defined,
        year_natural is null and year_external is null as is_all_ill_defined,
        age_natural > 0 as has_natural,
        coalesce(
            coalesce(age_ill_defined, 0) / nullif(sum(age_ill_defined) over cell, 0),
            year_ill_defined / nullif(sum(year_ill_defined) over cell, 0),
            0
        ) as ill_defined_share,
        coalesce(
            coalesce(age_external, 0) / nullif(sum(age_external) over cell, 0),
            year_external / nullif(sum(year_external) over cell, 0),
            0
        ) as external_share
    from stg_age_cells
    join over_ages using (population, holding_id)
    semi join stg_holding_causes using (scheme, population, holding_id, cause)
    left join by_age using (scheme, population, holding_id, cause, age)
    window cell as (partition by scheme, population, sex, year, age)
),

-- How many groups an age has when no count is missing.
expected as (
    select scheme, population, sex, year, status, count(*) as group_count
    from stg_holding_causes
    join stg_redistribution_sources using (population, holding_id)
    group by scheme, population, sex, year, status
)

-- A group of one kind is wholly of that kind. In a mixed group the parts are kept within the whole,
-- because mortality spreads unknown ages for a group and for a chapter separately.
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
    status = 'shared' as is_shared,
    status = 'separate' and all_ill_defined + all_external is not null as is_separate,
    group_count,
    case
        when has_ill_defined is not true then 0
        when is_all_ill_defined then greatest(deaths, 0)
        else greatest(least(all_ill_defined * ill_defined_share, deaths), 0)
    end as ill_defined_deaths,
    case
        when has_ill_defined is null then greatest(deaths, 0)
        when has_natural then greatest(
            deaths - all_ill_defined * ill_defined_share - all_external * external_share, 0
        )
        else 0
    end as natural_deaths
from mortality
join expected using (scheme, population, sex, year)
left join chapters using (population, sex, year, age)
left join shares using (scheme, population, sex, year, age, cause)
