-- One row per holding, disease and age: the deaths of unknown age that move there, or away, so that
-- the built-in diseases sum to their group of the six at every age. A disease's total is unchanged.
-- mortality spreads each disease by its own ages, and each group by the group's, which differ.
-- stored: mortality reads it

-- The diseases and the six groups, with their deaths over all ages.
with totals as (
    select c.*, h.wider_group, scheme = 'six' as is_group
    from stg_holding_causes as c
    join scheme_hierarchy as h using (scheme, cause)
    where scheme in ('six', 'diseases')
        and holding_id in (select holding_id from stg_placement_totals where unknown <> 0)
        and scheme in (select scheme from scheme_groups where is_built_in)
),

-- Those with deaths of unknown age, where the diseases that are known make up the whole group.
unaged as materialized (
    select *
    from totals
    window whole as (partition by holding_id, wider_group)
    qualify unknown <> 0
        and bool_or(is_group) over whole
        and abs(sum(if(is_group, -1, 1) * (known + unknown)) over whole) < 1e-6
),

counted as (
    select holding_id, scheme, cause, aligned_age as age, sum(deaths) as deaths
    from stg_placed_deaths
    join (
        select holding_id, placement, scheme, cause
        from stg_placement_totals
        join stg_placements using (placement)
        semi join unaged using (holding_id, scheme, cause)
    ) as routes using (holding_id, placement)
    where isfinite(deaths)
    group by all
),

-- The deaths that mortality spreads to each age.
spread as (
    select
        u.*,
        age,
        unknown * if(known > 0, coalesce(counted.deaths, 0) / known, death_share) as deaths
    from stg_age_cells
    join unaged as u using (holding_id)
    left join counted using (holding_id, scheme, cause, age)
),

-- How many more the diseases have at an age than their group, and each one's part in them.
compared as (
    select
        *,
        sum(if(is_group, -deaths, deaths)) over cell as excess,
        abs(deaths) / nullif(sum(if(is_group, 0, abs(deaths))) over cell, 0) as part
    from spread
    window cell as (partition by holding_id, wider_group, age)
),

-- Each disease gives up its part of an excess, and those deaths go to the ages that fall short.
moved as (
    select *, coalesce(part, 0) * greatest(excess, 0) as taken, greatest(-excess, 0) as shortfall
    from compared
    where not is_group
)

select
    population,
    holding_id,
    scheme,
    cause,
    age,
    sum(taken) over disease * shortfall / nullif(sum(shortfall) over disease, 0) - taken as deaths
from moved
window disease as (partition by holding_id, cause)
order by population
