-- Deaths as reported, one row per population, sex, year, age, subchapter and cause. They sum to
-- the reported total. A level that the source cannot give is NULL, and empty cells have no row.
-- column age: First age of the age group, NULL where the age is unknown
-- column cause: One of the six groups
-- column is_complete: False where the source is an extract of a few causes

-- Deaths by age and by their place in CoDCM.
with summed as (
    select
        population, holding_id, age, subchapter, chapter, high, superhigh, cause,
        sum(deaths) as deaths
    from stg_placed_deaths
    join stg_placement_labels using (placement)
    group by all
)

select
    population,
    h.sex,
    h.year,
    age,
    a.age_label,
    subchapter,
    chapter,
    high,
    superhigh,
    cause,
    case when isfinite(deaths) then deaths end as deaths,
    h.is_complete
from summed
join holdings as h using (population, holding_id)
left join stg_death_ages as a using (holding_id, age)
