-- One row per age group that a label can name. Join on age_label.
-- column last_age: Last age of the group; NULL where it is open
-- column width: Years in the group; NULL where it is open
select
    age_label,
    age,
    nullif(last_age, 999) as last_age,
    nullif(last_age, 999) - age + 1 as width
from stg_age_labels
