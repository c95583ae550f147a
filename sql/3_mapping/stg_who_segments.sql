-- One row per holding, segment and age format: WHO's national rows, summed into 19 age groups.
-- stored: it scans every raw row

-- NS0 is the variant of Norway's age format that starts with 0-14.
with national as (
    select *, case when frmat = 'NS' and deaths3 is null then 'NS0' else frmat end as age_format
    from stg_who_rows
),

-- Sum each of the columns deaths1 to deaths26 over the codes of a segment.
summed as (
    select
        holding_id,
        segment,
        age_format,
        bool_or(deaths1 is null) as lacks_total,
        coalesce(sum(columns('^deaths\d+$')), 0)
    from national
    join stg_code_segments using (code_set, code)
    group by holding_id, segment, age_format
)

select
    holding_id,
    segment,
    age_format,
    lacks_total,
    deaths1 as all_ages,
    deaths26 as unknown_age,
    case when age_format <> '09' then [
        deaths2, deaths3 + deaths4 + deaths5 + deaths6, deaths7, deaths8, deaths9, deaths10,
        deaths11, deaths12, deaths13, deaths14, deaths15, deaths16, deaths17, deaths18, deaths19,
        deaths20, deaths21, deaths22, deaths23 + deaths24 + deaths25
    ] end as by_age
from summed
-- A row left wholly blank reports nothing.
where not lacks_total or deaths1 + deaths26 + coalesce(list_sum(by_age), 0) > 0
