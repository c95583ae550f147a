-- One row per loaded file, population, sex, year and cause list: the deaths that the file covers.
-- The loader reads one file's rows, and enters in holdings those that it puts in force.
with total_codes as (
    select list, list(code) as codes, min(code_set) = 'icd10' as is_icd10
    from stg_codes
    join lists using (code_set)
    where role = 'total'
    group by list
),

years as (
    select
        file_id,
        population,
        sex,
        year,
        who_country,
        list,
        count(*) as row_count,
        bool_or(list_contains(codes, code)) as has_total,
        bool_or(is_suppressed) as is_suppressed,
        -- Every external death is coded Y34. Below five deaths, that can be chance.
        coalesce(
            bool_or(is_icd10)
            and sum(deaths) filter (where code like 'Y34%') >= 5
            and sum(deaths) filter (where code like 'Y34%')
                = sum(deaths) filter (where code >= 'V' and code < 'Z'),
            false
        ) as lumps_external
    from stg_file_death_rows
    join total_codes using (list)
    group by file_id, population, sex, year, who_country, list
)

select
    *,
    -- An all-cause row shows that a year is complete. The few deaths of unknown sex need none
    -- of their own, if either sex has one.
    has_total or (
        sex = 'unknown' and bool_or(has_total) over (partition by file_id, population, year, list)
    ) as is_complete_by_total
from years
