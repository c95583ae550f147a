-- One row per holding, placement and scheme: the cause group that takes the deaths.
-- The deaths of groups that cannot be told apart go together, to the cause 'unresolved'.
select
    population,
    holding_id,
    placement,
    p.scheme,
    case when u.cause is null then p.cause else 'unresolved' end as cause,
    t.known,
    t.unknown
from stg_placement_totals as t
join stg_placements as p using (placement)
left join stg_unresolved as u using (population, holding_id, scheme, cause)
where p.is_first
