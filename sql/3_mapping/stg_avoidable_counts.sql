-- Deaths under 75 or of unknown age in complete years of detailed ICD-10, by holding, reported age
-- and the shares of their codes. It reads the raw rows, as segments of its own would slow each load.
with who as (
    select
        population,
        holding_id,
        code = 'AAA' as is_total,
        preventable,
        treatable,
        frmat = '09' as lacks_ages,
        bool_or(deaths1 is null and is_suppressed) as is_hidden,
        coalesce(sum(columns('^deaths\d+$')), 0)
    from stg_who_rows
    left join stg_avoidable_codes using (code_set, code)
    where is_complete and code_set like 'icd10%'
    group by 1, 2, 3, 4, 5, 6
),

who_ages as (
    select
        *,
        case when not lacks_ages then [
            deaths2, deaths3 + deaths4 + deaths5 + deaths6, deaths7, deaths8, deaths9, deaths10,
            deaths11, deaths12, deaths13, deaths14, deaths15, deaths16, deaths17, deaths18,
            deaths19, deaths20, deaths21 + deaths22 + deaths23 + deaths24 + deaths25
        ] end as by_age,
        greatest(deaths26, deaths1 - coalesce(list_sum(by_age), 0)) as unknown_age
    from who
),

-- is_hidden marks a blank count, whose deaths only an all-cause count can show.
counts as (
    select
        population, holding_id, is_total, preventable, treatable, is_hidden,
        unnest([null, 0, 1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75]) as age,
        unnest([unknown_age] || coalesce(by_age, [])) as deaths
    from who_ages
    union all
    select
        population, h.holding_id, r.code = 'AAA', c.preventable, c.treatable,
        bool_or(r.deaths is null and r.age is not null),
        r.age,
        sum(r.deaths)
    from raw_deaths as r
    join holdings as h using (file_id, population, sex, year, list)
    join lists as l using (list)
    -- A catch-all code for external deaths hides their causes, so it joins no shares.
    left join stg_avoidable_codes as c
        on c.code_set = l.code_set
        and c.code = case when not (h.lumps_external and r.code >= 'V' and r.code < 'Z') then r.code end
    where h.measure = 'deaths' and h.is_complete and l.code_set like 'icd10%'
    group by all
)

select *
from counts
where age is null or age < 75
