-- One row per holding of deaths and age at which a count may be reported. group_age is the first
-- age of the group that takes the count, so a wide group collects WHO's finer columns.
select holding_id, age, age as group_age
from stg_death_ages
union all
select d.holding_id, f.age, d.age
from stg_death_ages as d
join stg_format_ages as f on f.age_format = '00' and f.age > d.age and f.age <= d.last_age
where d.last_age - d.age > 4
