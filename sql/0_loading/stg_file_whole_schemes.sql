-- One row per loaded file, population, year and scheme's list that lacks an all-cause row, but has
-- every group of the scheme. Causes that are only names may be any part of the whole.

-- A join, since a correlated subquery would keep a filter on file_id from reaching the raw rows.
with scheme_sizes as (
    select 'scheme:' || scheme as list, count(*) as scheme_size
    from scheme_groups
    anti join stg_named_schemes using (scheme)
    group by scheme
)

select file_id, population, year, list
from stg_file_codes
join scheme_sizes using (list)
group by file_id, population, year, list, scheme_size
having count(code) = scheme_size
