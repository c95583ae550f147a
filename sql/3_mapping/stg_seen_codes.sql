-- One row per code that is loaded or is in a condensed list in use, with its place in the tree.
-- stored: every mapping joins it
with loaded_codes as (
    select code_set, code, first_file from stg_loaded_codes join lists using (list)
),

-- Add the other codes of each condensed list in use, so that its tree is whole.
seen as (
    select code_set, code, min(first_file) as first_file
    from (
        from loaded_codes
        union all
        select code_set, code, first_file
        from stg_codes
        join (select code_set, min(first_file) as first_file from loaded_codes group by 1) using (code_set)
        where low is null
    )
    group by code_set, code
),

-- The all-cause code of each code set.
roots as (
    select code_set, code as root from stg_codes where role = 'total' and parent is null
),

-- A code that its list does not define has no role, and becomes a child of the all-cause code.
classified as (
    select
        code_set,
        code,
        c.role,
        case when c.role is null then root else c.parent end as parent,
        c.catch_all,
        first_file,
        -- WHO adds undocumented detail codes, such as 870*, to the older condensed lists.
        c.role is null and code_set similar to '0.+' and code similar to '\d{1,4}[+*]?'
            or c.role = 'repeat' and c.covers is null as is_ignored
    from seen
    join roots using (code_set)
    left join stg_codes as c using (code_set, code)
)

select code_set, code, coalesce(role, 'unmapped') as role, parent, catch_all, first_file
from classified
where is_ignored is not true
