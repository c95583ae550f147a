-- One row per loaded file, population, year and list of ICD codes that lacks an all-cause row, but
-- has enough causes to count as complete: all six cause groups, or four of them among at least 20
-- codes. Anything less is an extract, whose absent causes are not zeros.

-- The group of each code, if it lies in only one.
with code_groups as (
    select
        file_id,
        population,
        year,
        list,
        code,
        case when min(six) = max(six) then min(six) end as cause
    from stg_file_codes
    left join ref_lists using (list)
    left join stg_code_subchapters using (code_set, code)
    left join ref_codcm using (subchapter)
    where list not like 'scheme:%' and list not like '%-ranges'
    group by file_id, population, year, list, code
)

select file_id, population, year, list
from code_groups
group by file_id, population, year, list
having count(distinct cause) = 6 or (count(distinct cause) >= 4 and count(code) >= 20)
