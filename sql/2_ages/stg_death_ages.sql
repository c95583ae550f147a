-- One row per holding of deaths and age group. Rows in several formats share the coarsest groups.
-- stored: deaths reads it

-- The WHO age formats that a holding's counted rows use.
with formats as (
    select distinct holding_id, age_format
    from stg_who_segments
    semi join stg_counted_segments using (holding_id, segment)
    where by_age is not null
),

-- The age boundaries that all those formats have.
shared_ages as (
    select holding_id, age
    from (select *, count(*) over (partition by holding_id) as format_count from formats) as f
    join stg_format_ages using (age_format)
    group by holding_id, age, format_count
    having count(*) = format_count
),

-- WHO's groups run between those boundaries. Other sources state their own groups.
age_groups as (
    select holding_id, age, lead(age, 1, 1000) over (partition by holding_id order by age) - 1 as last_age
    from shared_ages
    union all
    select holding_id, age, last_age
    from holdings
    join raw_age_groups using (file_id, population, year)
    where measure = 'deaths'
)

select holding_id, age, last_age, age_label
from age_groups
join stg_age_labels using (age, last_age)
