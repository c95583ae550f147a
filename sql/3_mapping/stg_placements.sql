-- One row per placement, scheme and cause group that its deaths may belong to.
-- stored: deaths and mortality read it
with segment_overlaps as (
    select s.segment, s.catch_all, s.role, s.is_alone, o.scheme, o.cause, o.width
    from stg_code_segments as s
    join stg_code_overlaps as o using (code_set, code)
    where s.is_first
),

rests as (
    select placement, holding_id, -placement % 100000 as segment
    from stg_placement_totals
    where placement < 0
),

-- A segment of several codes claims nothing, because some of its codes may be unreported.
claimed as (
    select r.placement, o.scheme, o.cause, sum(o.width) as width
    from rests as r
    join stg_counted_segments as child on child.holding_id = r.holding_id and child.parent = r.segment
    join segment_overlaps as o on o.segment = child.segment and o.is_alone
    group by all
),

-- What is left of a parent belongs to the codes that its reported children do not cover.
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
