-- One row per loaded code, with its segment. Sibling codes that no scheme tells apart share a
-- segment, which turns millions of raw rows into a few dozen for each population, sex and year.
-- is_first marks the code that represents its segment, and is_alone a segment of one code.
-- stored: every raw row joins it

-- A code's signature lists the groups that it overlaps in every scheme. The code is pure if it lies
-- in one group of each scheme.
with signatures as (
    select
        code_set,
        code,
        string_agg(scheme || ':' || cause, '|' order by scheme, cause) as signature,
        count(*) = count(distinct scheme) as is_pure
    from stg_code_overlaps
    group by code_set, code
),

-- Codes that need a segment to themselves: every parent, and the children of an impure parent.
kept_apart as (
    select code_set, parent as code, parent as own_segment from stg_seen_codes
    union
    -- Where a part spans groups, it matters which of the codes below it are reported.
    select child.code_set, child.code, child.code
    from stg_seen_codes as child
    join signatures as above on above.code_set = child.code_set and above.code = child.parent
    where child.role = 'repeat' and not above.is_pure
),

-- Codes with the same parent, catch-all subchapter and signature are a segment. The code that was
-- loaded first represents it.
grouped as (
    select
        *,
        first_value(first_file) over siblings as segment_file,
        first_value(code) over siblings as segment_code,
        count(*) over siblings = 1 as is_alone
    from stg_seen_codes
    join signatures using (code_set, code)
    left join kept_apart using (code_set, code)
    window siblings as (
        partition by code_set, role = 'total', parent, own_segment, catch_all, signature
        order by first_file, code
        rows between unbounded preceding and unbounded following
    )
)

-- Segments are numbered in the order of loading, so a later file's codes leave the numbers alone.
select
    code_set,
    code,
    role,
    parent,
    catch_all,
    is_pure,
    cast(dense_rank() over (order by segment_file, code_set, segment_code) as integer) as segment,
    code = segment_code as is_first,
    is_alone
from grouped
