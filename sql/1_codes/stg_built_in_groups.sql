-- One row per built-in scheme and cause group, with the group's definition.
-- stored: nearly every query reads it

-- Each level of CoDCM is a scheme. This gives each subchapter's group at every level.
with levels as (
    select
        unnest(['six', 'subchapter', 'chapter', 'high', 'superhigh']) as scheme,
        unnest([six, subchapter, chapter, high, superhigh]) as cause,
        unnest([six, title, chapter_title, high, superhigh]) as title,
        position,
        subchapter
    from ref_codcm
),

-- A group of such a scheme is the set of its subchapters.
codcm_groups as (
    select
        scheme,
        cause,
        bool_or(subchapter = 'CH18') as is_remainder,
        string_agg(subchapter, ' ' order by position) as nodes,
        min(title) as title,
        cast(row_number() over (partition by scheme order by max(position)) as integer) as position
    from levels
    group by scheme, cause
)

select * from ref_scheme_groups
union all by name
select * from codcm_groups
