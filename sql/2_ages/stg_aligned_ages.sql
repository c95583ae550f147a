-- One row per holding of deaths and age group. aligned_age is the first age of the group that it
-- joins once deaths and exposures share their boundaries.
-- stored: deaths and exposures are both summed by it

-- A boundary of the deaths is kept unless it falls inside an age group of the exposures. Where
-- either is for both sexes combined, the exposures of every sex count.
with boundaries as (
    select d.holding_id, d.age, d.last_age, count(e.age) = 0 as is_kept
    from stg_death_ages as d
    join holdings as h using (holding_id)
    left join stg_exposure as e
        on e.population = h.population
        and (e.sex = h.sex or 'combined' in (e.sex, h.sex))
        and e.year = h.year
        and d.age > e.age
        and d.age <= e.last_age
    group by d.holding_id, d.age, d.last_age
)

select
    holding_id,
    age,
    last_age,
    coalesce(
        max(case when is_kept then age end) over (partition by holding_id order by age), age
    ) as aligned_age
from boundaries
