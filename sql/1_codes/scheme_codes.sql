-- One row per list, code, scheme and cause group that the code's deaths can belong to.
-- column role: total, part, stand-in or repeat, as in cause_codes
-- column is_whole: True where the code lies wholly in this group, false where it spans several

-- The groups that each code overlaps.
with touched as (
    select distinct c.code_set, c.code, s.scheme, s.cause
    from stg_code_spans as c
    join stg_scheme_spans as s on c.revision = s.revision and c.low <= s.high and s.low <= c.high
),

-- Several lists share a code set, so the groups are counted before the lists are joined.
counted as (
    select *, count(*) over (partition by scheme, code_set, code) = 1 as is_whole from touched
)

select
    scheme,
    cause,
    list,
    revision,
    code,
    role,
    is_whole
from counted
join lists using (code_set)
join stg_codes using (code_set, code)
