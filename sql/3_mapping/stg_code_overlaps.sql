-- One row per loaded code, scheme and cause group that the code touches.
-- stored: it joins ranges
with touched as (
    select code_set, code, scheme, cause, sum(width) as width
    from stg_span_overlaps
    semi join stg_seen_codes using (code_set, code)
    group by code_set, code, scheme, cause
)

select code_set, code, scheme, cause, cast(width as integer) as width
from touched
union all
-- A code that stands for no ICD code is in each scheme's remainder, unless it is that scheme's own group.
select
    s.code_set,
    s.code,
    g.scheme,
    case when s.code_set = 'scheme:' || g.scheme then s.code else g.cause end,
    0
from stg_seen_codes as s
anti join touched using (code_set, code)
join scheme_groups as g on g.is_remainder
