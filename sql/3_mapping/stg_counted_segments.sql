-- One row per holding and segment whose deaths are counted. Its parent is the nearest reported
-- segment above it. A segment below a pure one (which lies in one group of every scheme) is left
-- out, because it only repeats that one's deaths.
-- stored: ages and deaths both read it

-- Walk up the list's tree from each segment. Depth 1 is the parent.
with recursive ancestors as (
    select segment, code_set, parent as code, 1 as depth
    from stg_code_segments
    where is_first
    union all
    select a.segment, a.code_set, s.parent, a.depth + 1
    from ancestors as a
    join stg_code_segments as s using (code_set, code)
),

-- The same ancestors, as segments.
ancestor_segments as (
    select a.segment, s.segment as ancestor, a.depth, s.is_pure
    from ancestors as a
    join stg_code_segments as s using (code_set, code)
),

-- The segments for which each holding has rows.
reported as (
    select holding_id, segment from stg_who_segments
    union
    select holding_id, segment from stg_table_segments
    union
    -- ICD-9 175 is cancer of the male breast. Women have none, so 174 alone gives theirs.
    select holding_id, segment
    from holdings
    join ref_lists using (list)
    join stg_code_segments using (code_set)
    where sex = 'female' and is_complete and code_set in ('09', '09N') and code = '175'
),

-- Each segment's nearest reported ancestor, and whether any reported ancestor is pure.
nested as (
    select
        r.holding_id,
        r.segment,
        arg_min(a.ancestor, a.depth) as parent,
        bool_or(a.is_pure) as is_repeat
    from reported as r
    join ancestor_segments as a using (segment)
    join reported as above on above.holding_id = r.holding_id and above.segment = a.ancestor
    group by r.holding_id, r.segment
)

select
    holding_id,
    segment,
    nested.parent,
    parents.segment is not null as has_children
from reported
left join nested using (holding_id, segment)
left join (
    select distinct holding_id, parent as segment from nested where not is_repeat
) as parents using (holding_id, segment)
where is_repeat is not true
