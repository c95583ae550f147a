-- One row per scheme and cause group, built in or added by a user: where it lies among the six
-- groups and the ICD chapters. Both are NULL for causes that are only names.
-- stored: every cube reads it
-- column position: The group's place in the scheme's order
-- column wider_group: The one of the six groups that holds all its codes, in every revision that
--   defines it; NULL if it spans several
-- column chapter: The CoDCM chapter that holds most of its codes, in the newest revision that gives
--   it any; NULL if none holds over half

-- A group with no definition in a revision lies in the remainder there, so neither is defined.
with defined as (
    select scheme, cause, revision
    from stg_group_definitions
    qualify not is_undefined
        and not (is_remainder and bool_or(is_undefined) over (partition by scheme, revision))
),

-- The intersections of the groups with the subchapters.
met as (
    select
        s.scheme,
        s.cause,
        s.revision,
        c.subchapter,
        greatest(s.low, c.low) as low,
        least(s.high, c.high) as high
    from stg_scheme_spans as s
    semi join defined using (scheme, cause, revision)
    join stg_subchapter_spans as c on c.revision = s.revision and c.low <= s.high and s.low <= c.high
),

-- The number of codes in each intersection, and whether any of them is not negligible.
weighed as (
    select
        m.scheme,
        m.cause,
        m.revision,
        m.subchapter,
        m.high - m.low + 1 as width,
        width > coalesce(
            sum(least(m.high, n.high) - greatest(m.low, n.low) + 1) filter (where n.low is not null), 0
        ) as is_substantial
    from met as m
    left join stg_negligible_spans as n on n.revision = m.revision and n.low <= m.high and m.low <= n.high
    group by m.scheme, m.cause, m.revision, m.subchapter, m.low, m.high
),

-- Negligible codes count only for a group that has no others.
placed as (
    select scheme, cause, revision, six, chapter, width
    from weighed
    join ref_codcm using (subchapter)
    qualify is_substantial or not bool_or(is_substantial) over (partition by scheme, cause)
),

wider_groups as (
    select scheme, cause, min(six) as wider_group
    from placed
    group by scheme, cause
    having min(six) = max(six)
),

chapters as (
    select scheme, cause, chapter
    from placed
    group by scheme, cause, revision, chapter
    qualify revision = max(revision) over (partition by scheme, cause)
        and 2 * sum(width) > sum(sum(width)) over (partition by scheme, cause, revision)
)

select scheme, position, cause, wider_group, chapter
from scheme_groups
left join wider_groups using (scheme, cause)
left join chapters using (scheme, cause)
order by scheme, position
