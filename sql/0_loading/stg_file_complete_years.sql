-- One row per loaded file, population, year and cause list that lacks an all-cause row, but has
-- enough causes to count as complete: every group of its scheme, or all six cause groups, or four
-- of them among at least 20 codes. Anything less is an extract, whose absent causes are not zeros.
with without_total as (
    select file_id, population, year, list, sex
    from stg_file_deaths
    where not is_complete_by_total
)

select file_id, population, year, list
from stg_file_death_rows
join without_total using (file_id, population, year, list, sex)
left join cause_codes using (list, code)
group by file_id, population, year, list
having case
    when list like 'scheme:%'
        then count(distinct code)
            = (select count(*) from scheme_groups where 'scheme:' || scheme = list)
    else count(distinct cause) = 6 or (count(distinct cause) >= 4 and count(distinct code) >= 20)
end
