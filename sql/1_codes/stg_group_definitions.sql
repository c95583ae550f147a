-- One row per scheme, cause group and ICD revision. The group is defined by its ICD ranges in that
-- revision (covers) if it has any, and otherwise by CoDCM chapters or subchapters (nodes).
with by_revision as (
    select
        scheme,
        cause,
        is_remainder,
        nodes,
        unnest([7, 8, 9, 10]) as revision,
        unnest([icd7, icd8, icd9, icd10]) as covers
    from scheme_groups
)

select
    scheme,
    cause,
    revision,
    is_remainder,
    covers,
    case when covers is null then nodes end as nodes,
    not is_remainder and covers is null and nodes is null as is_undefined
from by_revision
