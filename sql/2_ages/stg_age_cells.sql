-- One row per holding of deaths and aligned age group, with its exposure and its share of the
-- deaths. The exposure is NULL unless the source covers exactly those ages.
-- stored: mortality reads it

-- The aligned groups, with the number of years of age that each covers.
with age_groups as (
    select holding_id, aligned_age as age, max(last_age) as last_age, sum(last_age - age + 1) as width
    from stg_aligned_ages
    group by holding_id, aligned_age
),

-- Sum the exposures inside each group, and keep the sum only if they cover every age in it.
-- Deaths of both sexes combined may take the exposures of women and men, which cover each age twice.
exposed as (
    select g.holding_id, g.age, sum(e.exposure) as exposure
    from age_groups as g
    join holdings as h using (holding_id)
    join stg_spread_exposure as e
        on e.population = h.population
        and (e.sex = h.sex or (h.sex = 'combined' and e.sex <> 'unknown'))
        and e.year = h.year
        and e.age >= g.age
        and e.last_age <= g.last_age
    group by g.holding_id, g.age, g.width
    having sum(e.last_age - e.age + 1) = g.width * if(bool_and(e.sex = h.sex), 1, 2)
),

-- Deaths from all causes in each group.
all_causes as (
    select holding_id, aligned_age as age, sum(deaths) as deaths
    from stg_placed_deaths
    where aligned_age is not null and isfinite(deaths)
    group by holding_id, aligned_age
),

-- Deaths of unknown age can be spread only where some ages are known.
spreadable as (
    select holding_id, sum(known) as known
    from stg_placement_totals
    group by holding_id
    having sum(known) > 0 or sum(unknown) = 0
)

select
    h.population,
    h.sex,
    h.year,
    holding_id,
    age,
    last_age,
    age_label,
    exposed.exposure,
    coalesce(all_causes.deaths / nullif(spreadable.known, 0), 0) as death_share
from age_groups
join spreadable using (holding_id)
join holdings as h using (holding_id)
join stg_age_labels using (age, last_age)
left join exposed using (holding_id, age)
left join all_causes using (holding_id, age)
order by h.population
