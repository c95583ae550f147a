-- One row per loaded file, population, year and scheme's list that lacks an all-cause row, but has
-- every group of the scheme, or has the remainder and lacks only small diseases, which then lie in
-- it. Causes that are only names may be any part of the whole.

-- A join, since a correlated subquery would keep a filter on file_id from reaching the raw rows.
with groups as (
    select
        'scheme:' || scheme as list,
        cause as code,
        is_remainder,
        nodes,
        count(*) over (partition by scheme) as scheme_size
    from scheme_groups
    anti join stg_named_schemes using (scheme)
),

years as (
    select
        file_id, population, year, list,
        list(code) as codes,
        count(code) = any_value(scheme_size) as has_all,
        bool_or(is_remainder) as has_remainder
    from stg_file_codes
    join groups using (list, code)
    group by file_id, population, year, list
),

-- Each other year with the remainder, and the nearest year that has every group.
short_years as (
    select
        file_id, population, list, short.year,
        any_value(short.codes) as codes,
        arg_min(whole.year, abs(whole.year - short.year - 0.1)) as whole_year
    from years as short
    join years as whole using (file_id, population, list)
    where short.has_remainder and not short.has_all and whole.has_all
    group by file_id, population, list, short.year
)

select file_id, population, year, list from years where has_all
union all
-- A year that lacks a chapter, or the rest of a wider group, is an extract.
select s.file_id, s.population, s.year, s.list
from short_years as s
join raw_deaths as r
    on (r.file_id, r.population, r.list, r.year) = (s.file_id, s.population, s.list, s.whole_year)
join groups as g on g.list = r.list and g.code = r.code
group by s.file_id, s.population, s.year, s.list
having sum(if(list_contains(s.codes, r.code), 0, r.deaths)) < 0.1 * sum(r.deaths)
    and bool_and(list_contains(s.codes, r.code) or g.nodes is null and g.code not ilike 'other%')
