-- One row per holding, with a digest of how the codes of its list are numbered and nested. What is
-- stored for a population is made again when any of its rows here changes.
with code_sets as (
    select code_set, md5(string_agg(cast(s as varchar), '' order by code)) as codes
    from stg_code_segments as s
    group by code_set
)

select holdings.*, codes
from holdings
left join lists using (list)
left join code_sets using (code_set)
