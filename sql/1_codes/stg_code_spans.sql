-- One row per span of positions that a code stands for.
with code_sets as (
    select distinct code_set, revision from lists
),

spans as (
    select code_set, code, low, high
    from stg_codes
    where low is not null
    union all
    select code_set, code, low, high
    from ref_list_codes
    join stg_spans using (covers)
    union all
    select c.code_set, unnest([s.cause, 'AAA']), s.low, s.high
    from stg_scheme_spans as s
    join code_sets as c on c.code_set = 'scheme:' || s.scheme and c.revision = s.revision
)

select code_set, revision, code, low, high
from spans
join code_sets using (code_set)
