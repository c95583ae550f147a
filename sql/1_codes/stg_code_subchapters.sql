-- One row per code of each code set and CoDCM subchapter that it overlaps.
with touched as (
    select c.code_set, c.code, s.subchapter
    from stg_code_spans as c
    join stg_subchapter_spans as s
        on c.revision = s.revision and c.low <= s.high and s.low <= c.high
)

-- A code's catch-all subchapter takes the place of those it overlaps. A detailed code that overlaps
-- none is unmapped, and goes to CH18.
select
    c.code_set,
    c.code,
    case when t.code is null and c.low is not null then 'unmapped' else c.role end as role,
    c.parent,
    c.covers,
    coalesce(c.catch_all, t.subchapter, case when c.low is not null then 'CH18' end) as subchapter
from stg_codes as c
left join touched as t on t.code_set = c.code_set and t.code = c.code
