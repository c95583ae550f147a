-- The holdings of deaths that count each death once: no two of a sex and year share any people.

-- A holding of both sexes combined competes as women and as men.
with offered as (
    select
        * exclude (sex),
        sex as held_sex,
        unnest(case when sex = 'combined' then ['female', 'male'] else [sex] end) as sex
    from holdings
    join stg_dashboard_populations using (population)
    where measure = 'deaths'
),

-- Of several codes for one area, keep a complete holding before an extract, then the usual code.
held as (
    select *
    from offered
    qualify row_number() over (partition by area, sex, year order by is_complete desc, rank) = 1
),

-- Each whole gives way if all its parts are complete, or if it is an extract and a part is not.
wholes as (
    select
        w.area as whole,
        w.sex,
        w.year,
        coalesce(
            bool_and(coalesce(p.is_complete, false)) filter (where o.relation = 'part'), false
        ) or coalesce(bool_or(p.is_complete and not w.is_complete), false) as gives_way
    from held as w
    join ref_population_overlaps as o on o.other = w.area and o.relation <> 'same'
    left join held as p on p.area = o.population and p.sex = w.sex and p.year = w.year
    group by w.area, w.sex, w.year
),

-- Leave out either the whole or everything in it.
left_out as (
    select case when w.gives_way then w.whole else o.population end as area, w.sex, w.year
    from wholes as w
    join ref_population_overlaps as o on o.other = w.whole and o.relation <> 'same'
),

-- A combined holding must win as both.
kept as (
    select population, held_sex as sex, year, holding_id, is_complete, population_name, country_name, area
    from held
    anti join left_out using (area, sex, year)
    group by all
    having count(*) = case when held_sex = 'combined' then 2 else 1 end
),

-- A combined holding also has the deaths of unknown sex of every area that it overlaps.
sexless_counted as (
    select unnest([k.area, o.population, o.other]) as area, 'unknown' as sex, year
    from kept as k
    left join ref_population_overlaps as o on k.area in (o.population, o.other)
    where sex = 'combined'
)

select * exclude (area)
from kept
anti join sexless_counted using (area, sex, year)
