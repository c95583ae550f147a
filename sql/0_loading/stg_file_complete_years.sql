-- One row per loaded file, population, year and cause list that lacks an all-cause row, but has
-- enough causes to count as complete: every group of its scheme, or all six cause groups, or four
-- of them among at least 20 codes, or ranges that leave no gap. Anything less is an extract, whose
-- absent causes are not zeros. So are causes that are only names, which may be any part of the whole.
with without_total as (
    select file_id, population, year, list, sex
    from stg_file_deaths
    where not is_complete_by_total
),

cause_counts as (
    select
        file_id,
        population,
        year,
        list,
        count(distinct code) as code_count,
        count(distinct cause) as group_count
    from stg_file_death_rows
    join without_total using (file_id, population, year, list, sex)
    left join cause_codes using (list, code)
    group by file_id, population, year, list
),

-- A join, since a correlated subquery would keep a filter on file_id from reaching the raw rows.
scheme_sizes as (
    select 'scheme:' || scheme as list, count(*) as scheme_size
    from scheme_groups
    anti join stg_named_schemes using (scheme)
    group by scheme
)

select file_id, population, year, list
from cause_counts
left join scheme_sizes using (list)
where case
    when list like 'scheme:%' then code_count = scheme_size
    when list like '%-ranges' then false
    else group_count = 6 or (group_count >= 4 and code_count >= 20)
end
union all
select file_id, population, year, list from stg_file_whole_ranges
