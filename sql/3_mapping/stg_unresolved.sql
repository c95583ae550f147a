-- One row per holding, scheme and cause group whose deaths cannot be told from another group's. It
-- shares a reported code with that group, or a table by the scheme's own groups leaves it out.
-- stored: mortality reads it

-- The complete holdings that were tabulated by a scheme's groups.
with tabulated as (
    select population, holding_id, year, list[8:] as scheme
    from holdings
    where measure = 'deaths' and is_complete and list like 'scheme:%' and list <> 'scheme:all'
),

-- The deaths of each group that has rows in a year, for either sex.
given as (
    select h.population, scheme, year, s.code as cause, sum(t.known + t.unknown) as deaths
    from tabulated as h
    join stg_counted_segments as c using (holding_id)
    join stg_code_segments as s using (segment)
    left join stg_placement_totals as t on t.holding_id = c.holding_id and t.placement = c.segment
    where s.role <> 'total'
    group by all
),

-- A group with no rows is missing, and not zero, if it is a lasting cause with 30 deaths in the
-- nearest year that has it. A disease that did not exist before, such as COVID-19, is a true zero.
left_out as (
    select population, holding_id, scheme, cause
    from tabulated as h
    join given as g using (population, scheme)
    join scheme_groups as d using (scheme, cause)
    where not d.is_remainder and d.nodes is null and d.icd9 is distinct from 'none'
        and coalesce(d.icd10, '') not like 'U%' and cause not ilike '%covid%'
    group by population, holding_id, scheme, cause
    having not bool_or(g.year = h.year) and count(*) >= 5
        and arg_min(g.deaths, abs(g.year - h.year - 0.1)) >= 30
),

-- Its deaths lie in the rest of its wider group, or else in the scheme's remainder.
rests as (
    select l.population, l.holding_id, l.scheme, rest.cause
    from left_out as l
    join scheme_hierarchy as own using (scheme, cause)
    join scheme_groups as rest on rest.scheme = l.scheme
    join scheme_hierarchy as place on place.scheme = rest.scheme and place.cause = rest.cause
    where rest.is_remainder or rest.cause ilike 'other%'
        and (place.wider_group = own.wider_group or own.wider_group is null and own.chapter is null)
    qualify rank() over (partition by l.holding_id, l.cause order by rest.is_remainder) = 1
)

select t.population, t.holding_id, p.scheme, p.cause
from stg_placement_totals as t
join stg_placements as p using (placement)
where not p.is_certain
union
select * from left_out
union
select * from rests
order by population
