-- One row per loaded code, scheme and cause group that the code overlaps. The width is the number
-- of four-character ICD codes that they share.
-- stored: it joins ranges

-- The intersections of the loaded codes with the groups.
with met as materialized (
    select
        c.code_set,
        c.code,
        c.role,
        c.revision,
        s.scheme,
        s.cause,
        greatest(c.low, s.low) as low,
        least(c.high, s.high) as high
    from stg_seen_spans as c
    join stg_scheme_spans as s on c.revision = s.revision and c.low <= s.high and s.low <= c.high
),

-- How much of each overlap is negligible. Only broad codes may ignore that part: a scheme's groups,
-- ranges, HCD's codes, and the code for all external causes.
negligible as (
    select
        m.code_set,
        m.code,
        m.scheme,
        m.cause,
        sum(least(m.high, n.high) - greatest(m.low, n.low) + 1) as width
    from met as m
    join stg_negligible_spans as n on m.revision = n.revision and m.low <= n.high and n.low <= m.high
    where m.code_set similar to 'scheme:.*|hcd.*|icd.*-ranges' or m.code = 'EXTERNAL'
    group by all
),

-- The total width of each code's overlap with each group.
summed as (
    select code_set, code, role, scheme, cause, sum(high - low + 1) as width
    from met
    group by all
),

-- An overlap is substantial if it holds any ICD code that is not negligible.
weighed as (
    select s.*, s.width > coalesce(n.width, 0) as is_substantial
    from summed as s
    left join negligible as n using (code_set, code, scheme, cause)
),

-- Drop the overlaps that are not substantial. A code or a group that is itself negligible keeps its
-- overlaps, or it would be read as zero.
dropped as (
    select code_set, code, scheme, cause
    from (from weighed where not is_substantial)
    semi join (from weighed where is_substantial) as of_code using (code_set, code, scheme)
    semi join (from weighed where is_substantial) as of_group using (code_set, scheme, cause)
),

substantial as (
    from weighed anti join dropped using (code_set, code, scheme, cause)
),

-- If only a condensed list's total overlaps a group, the list has no code for that group. Drop the
-- overlap, so that the group's deaths are missing and not zero.
touched as (
    select s.*
    from substantial as s
    join scheme_groups as g using (scheme, cause)
    left join (select distinct code_set, scheme, cause, true as has_code from substantial where role <> 'total')
        using (code_set, scheme, cause)
    where g.is_remainder or code_set like 'icd%' or has_code
),

-- A cause that is only a name is itself in its own scheme, and may be in any group of another.
named as (
    select s.code_set, s.code, g.scheme, g.cause
    from stg_seen_codes as s
    join stg_named_schemes as n on s.code_set = 'scheme:' || n.scheme
    join scheme_groups as g on case
        when g.scheme = n.scheme then s.role = 'total' or g.cause = s.code
        else g.scheme not in (select scheme from stg_named_schemes)
    end
)

select code_set, code, scheme, cause, cast(width as integer) as width
from touched
union all
-- In another scheme the all-cause row is wider than all its parts, so a gap may be in any group.
select *, case when code = 'AAA' and code_set <> 'scheme:' || scheme then 36000 else 1 end
from named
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
anti join named using (code_set, code)
join scheme_groups as g on g.is_remainder
