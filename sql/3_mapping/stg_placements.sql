-- One row per placement, scheme and cause group that its deaths may belong to. is_certain says that
-- the scheme has only one such group, and is_first marks one row for each scheme.
-- stored: deaths and mortality read it

-- The groups that each segment overlaps.
with segment_overlaps as (
    select s.segment, s.catch_all, s.role, s.is_alone, o.scheme, o.cause, o.width
    from stg_code_segments as s
    join stg_code_overlaps as o using (code_set, code)
    where s.is_first
),

-- The placements that are a parent's residual, with that parent's segment.
rests as (
    select placement, holding_id, -placement % 100000 as segment
    from stg_placement_totals
    where placement < 0
),

-- How many of the parent's ICD codes in each group its reported children cover. A segment of
-- several codes covers none, because some of its codes may be unreported.
claimed as (
    select r.placement, o.scheme, o.cause, sum(o.width) as width
    from rests as r
    join stg_counted_segments as child on child.holding_id = r.holding_id and child.parent = r.segment
    join segment_overlaps as o on o.segment = child.segment and o.is_alone
    group by all
),

-- A residual belongs to the ICD codes that the reported children do not cover. A group is open if
-- it still has such codes.
unclaimed as (
    select
        placement,
        scheme,
        cause,
        case when o.role = 'total' then 'CH18' else o.catch_all end as catch_all,
        o.width > coalesce(claimed.width, 0) as is_open
    from rests
    join segment_overlaps as o using (segment)
    left join claimed using (placement, scheme, cause)
),

-- A segment may belong to the groups that it overlaps, and placement 0 to the remainder group. A
-- residual may belong to its open groups, or to all its parent's groups if none is open.
possible as (
    select segment as placement, scheme, cause, catch_all
    from segment_overlaps
    union all
    select 0, scheme, cause, null
    from scheme_groups
    where is_remainder
    union all
    select placement, scheme, cause, catch_all
    from unclaimed
    qualify is_open or not bool_or(is_open) over (partition by placement, scheme)
)

select
    *,
    count(*) over (partition by placement, scheme) = 1 as is_certain,
    cause = min(cause) over (partition by placement, scheme) as is_first
from possible
