-- Findings about cause groups, one row each: many ill-defined deaths, and groups that a list cannot
-- tell apart. A source given by one scheme's groups is not expected to give another's.
-- stored: every fit reads it

-- The groups that each holding cannot give.
with lacking as (
    select holding_id, scheme, cause from stg_unresolved
    union
    -- A user's group for which the list has no code at all.
    select holding_id, scheme, cause
    from (select * from holdings where measure = 'deaths') as held
    cross join (select * from scheme_groups where not is_built_in) as named
    anti join stg_named_schemes using (scheme)
    anti join stg_holding_causes using (holding_id, scheme, cause)
),

-- Their names, as one text for each holding and scheme.
unresolved as (
    select holding_id, scheme, string_agg(cause, ', ' order by position) as causes
    from lacking
    join scheme_groups using (scheme, cause)
    -- A year that gives none of the six groups is reported once, not for every scheme.
    where (
        scheme = 'six'
        or holding_id in (select holding_id from stg_holding_causes where scheme = 'six')
    )
        -- No older list gives every disease, and each keeps its own years, so that is no fault.
        and not (scheme = 'diseases' and is_built_in)
    group by holding_id, scheme
)

select
    population,
    sex,
    year,
    'unresolved_groups' as kind,
    -- Most condensed lists fall short of the finer schemes, which matters only to their users.
    if(scheme = 'six', 'warning', 'info') as severity,
    printf('List %s cannot give these groups of scheme %s: %s.', list, scheme, causes) as detail,
    scheme
from unresolved
join holdings using (holding_id)
where is_complete and sex <> 'unknown' and list not like 'scheme:%'
union all
select
    population,
    sex,
    year,
    'ill_defined',
    if(share >= 0.1, 'warning', 'info'),
    printf('%.1f%% of deaths have an ill-defined cause.', 100 * share),
    null
from ill_defined
where share >= 0.05 and sex <> 'unknown'
