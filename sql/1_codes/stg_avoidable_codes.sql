-- One row per loaded ICD-10 code or range that the list of avoidable causes can class, with its
-- preventable and treatable shares. Both are zero for a cause that is not avoidable. A code that the
-- list splits, such as I42, has no row.
with listed as (
    select low, high, preventable, treatable
    from ref_avoidable_causes
    join stg_spans using (covers)
),

-- The narrowest range that holds a span decides. If ranges only cut into it, its shares are NULL.
spans as (
    select
        s.code_set,
        s.code,
        l.low <= s.low and s.high <= l.high as is_held,
        case when l.low is null then 0 when is_held then l.preventable end as preventable,
        case when l.low is null then 0 when is_held then l.treatable end as treatable
    from (from stg_seen_spans where code_set like 'icd10%' and role = 'part') as s
    left join listed as l on l.low <= s.high and s.low <= l.high
    qualify row_number() over (
        partition by s.code_set, s.code, s.low order by is_held desc, l.high - l.low
    ) = 1
)

select code_set, code, min(preventable) as preventable, min(treatable) as treatable
from spans
group by code_set, code
having count(preventable) = count(*)
    and min(preventable) = max(preventable)
    and min(treatable) = max(treatable)
