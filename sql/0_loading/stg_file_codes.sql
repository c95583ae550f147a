-- One row per loaded file, population, year, cause list and code, where there is no all-cause row.
with without_total as (
    select file_id, population, year, list, sex
    from stg_file_deaths
    where not is_complete_by_total
)

select distinct file_id, population, year, list, code
from stg_file_death_rows
join without_total using (file_id, population, year, list, sex)
