-- One row per scheme and cause group, built in or added by a user, with the group's definition.
-- column position: The group's place in the scheme's order
-- column is_remainder: Whether the group takes every code that no other group does
-- column nodes: CoDCM chapters or subchapters that make up the group
-- column icd7: ICD-7 ranges, which take the place of the nodes; none where the cause has no code
-- column icd8: ICD-8 ranges, likewise
-- column icd9: ICD-9 ranges, likewise
-- column icd10: ICD-10 ranges, likewise
-- column title: The group's name in words
-- column is_built_in: False for a scheme that a user added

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
),

all_groups as (
    select *, true as is_built_in from ref_scheme_groups
    union all by name
    select *, true as is_built_in from codcm_groups
    union all by name
    select *, false as is_built_in from user_scheme_groups
)

select * from all_groups
