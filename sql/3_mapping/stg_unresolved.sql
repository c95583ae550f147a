-- One row per holding, scheme and cause group that shares a reported code with another group.
-- stored: mortality reads it
select distinct t.population, t.holding_id, p.scheme, p.cause
from stg_placement_totals as t
join stg_placements as p using (placement)
where not p.is_certain
order by t.population
