-- One row per loaded file, population, sex, year and cause list: how many causes it has, and the
-- share of its all-cause row that they reach. Nested causes can exceed it, so the share stops at 1.
with total_codes as (
    select list, list(code) as codes
    from stg_codes
    join lists using (code_set)
    where role = 'total'
    group by list
),

marked as (
    select *, list_contains(codes, code) as is_total
    from stg_file_death_rows
    join total_codes using (list)
)

select
    file_id,
    population,
    sex,
    year,
    list,
    count(*) as codes,
    least(
        1, coalesce(sum(deaths) filter (where not is_total), 0) / nullif(max(deaths) filter (where is_total), 0)
    ) as share
from marked
group by file_id, population, sex, year, list
