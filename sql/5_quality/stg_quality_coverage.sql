-- Findings about who and which years are covered, one row each: gaps, unknown sex, WHO's notes.
-- stored: every fit reads it
with held as (
    select * from holdings where measure = 'deaths'
),

-- The years between one held year and the next.
gaps as (
    select population, sex, unnest(range(year + 1, next_year)) as year
    from (
        select *, lead(year) over (partition by population, sex order by year) as next_year
        from held
        where sex <> 'unknown'
    )
),

-- Each year's deaths of unknown sex, and all its deaths.
by_sex as (
    select
        population,
        year,
        sum(known + unknown) filter (where sex = 'unknown') as sexless,
        sum(known + unknown) as total
    from stg_placement_totals
    join held using (population, holding_id)
    group by population, year
),

-- The held years under WHO's country number, which WHO's notes use.
numbered_years as (
    select distinct population, year, who_number as country
    from held
    join populations using (population)
)

select
    population,
    sex,
    cast(year as integer) as year,
    'missing_year' as kind,
    'warning' as severity,
    'No deaths are held, though earlier and later years are.' as detail
from gaps
union all
select
    population,
    'unknown',
    year,
    'unknown_sex',
    if(sexless > 0.01 * total, 'warning', 'info'),
    printf('%.0f of %.0f deaths have no known sex. Neither sex includes them.', sexless, total)
from by_sex
where sexless > 0
union all
select distinct population, null, year, 'who_note', 'warning', note
from raw_who_notes
join numbered_years using (country, year)
where file_id = (select max(file_id) from raw_who_notes) and note is not null
