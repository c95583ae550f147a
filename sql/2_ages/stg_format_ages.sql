-- One row per WHO age format and age group. An open group has 999 as its last age.
with firsts as (
    select age_format, cast(unnest(string_split(first_ages, ' ')) as integer) as age
    from ref_age_formats
)

select age_format, age, lead(age, 1, 1000) over (partition by age_format order by age) - 1 as last_age
from firsts
