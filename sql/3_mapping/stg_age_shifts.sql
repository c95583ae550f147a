-- One row per holding, disease and age: the deaths of unknown age that move there, or away, so that
-- the built-in diseases sum to their group of the six at every age. A disease's total is unchanged.
-- mortality spreads each disease by its own ages, and each group by the group's, which differ.

-- The diseases and the six groups that have deaths of unknown age, where the diseases that are
-- known make up the whole group.
with unaged as not materialized (
    select
        c.*,
        h.wider_group,
        scheme = 'six' as is_group,
        case when scheme = 'six' then -1 else 1 end as sign
    from stg_holding_causes as c
    join scheme_hierarchy as h using (scheme, cause)
    where scheme in ('six', 'diseases')
        and not exists (select * from user_scheme_groups where scheme = 'diseases')
    window whole as (partition by population, holding_id, wider_group)
    qualify unknown <> 0
        and bool_or(is_group) over whole
        and abs(sum(sign * (known + unknown)) over whole) < 1e-6
),

counted as (
    select population, holding_id, scheme, cause, aligned_age as age, sum(deaths) as deaths
    from stg_placed_deaths
    join stg_placements using (placement)
    join unaged using (population, holding_id, scheme, cause)
    where scheme in ('six', 'diseases') and isfinite(deaths)
    group by all
),

-- The deaths that mortality spreads to each age.
spread as (
    select
        u.*,
        age,
        unknown * case when known > 0 then coalesce(counted.deaths, 0) / known else death_share end as deaths
    from stg_age_cells
    join unaged as u using (population, holding_id)
    left join counted using (population, holding_id, scheme, cause, age)
),

-- How many more the diseases have at an age than their group, and each one's part in them.
compared as (
    select
        *,
        sum(sign * deaths) over cell as excess,
        abs(deaths) / nullif(sum(case when not is_group then abs(deaths) end) over cell, 0) as part
    from spread
    window cell as (partition by population, holding_id, wider_group, age)
),

-- Each disease gives up its part of an excess, and those deaths go to the ages that fall short.
moved as (
    select *, coalesce(part, 0) * greatest(excess, 0) as taken, greatest(-excess, 0) as shortfall
    from compared
    where not is_group
)

-- The scheme is a constant, so that a query of another scheme skips all this.
select
    'diseases' as scheme,
    population,
    holding_id,
    cause,
    age,
    sum(taken) over disease * shortfall / nullif(sum(shortfall) over disease, 0) - taken as deaths
from moved
window disease as (partition by population, holding_id, cause)
