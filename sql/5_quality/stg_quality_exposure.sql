-- Findings about exposures, one row each: none held, fewer people than deaths, or last year's again.
-- stored: every fit reads it
with totals as (
    select holding_id, sum(known + unknown) as total from stg_placement_totals group by holding_id
),

-- Mark each age group that has no exposure, or more deaths than exposure. One with no deaths, above
-- an age of under ten people, holds no one, as in mortdb/database/empty_ages.py.
cells as (
    select
        *,
        coalesce(last_value(exposure ignore nulls) over by_age < 10, false) as is_thin,
        exposure is null and not (is_thin and death_share = 0) as is_missing,
        death_share * total > exposure + 1e-6 as is_exceeded
    from stg_age_cells
    join totals using (holding_id)
    -- An extract that gives no cause group has no rates, so it needs no exposure.
    semi join stg_holding_causes using (holding_id)
    where sex <> 'unknown'
    window by_age as (partition by holding_id order by age)
),

yearly as (
    select
        population,
        sex,
        year,
        list(exposure order by age) as people,
        people = lag(people) over by_year and year = lag(year) over by_year + 1 as is_repeated
    from stg_held_exposure
    semi join stg_age_cells using (population)
    group by population, sex, year
    window by_year as (partition by population, sex order by year)
)

select
    population,
    sex,
    year,
    'missing_population' as kind,
    'warning' as severity,
    if(
        bool_and(is_missing),
        'No population figures are held, so there are no rates.',
        'No population figures are held at ages '
        || string_agg(age_label, ', ' order by age) filter (where is_missing) || '.'
    ) as detail,
    min(age) filter (where is_missing) as age
from cells
group by population, sex, year
having bool_or(is_missing)
union all
select
    population,
    sex,
    year,
    'deaths_above_exposure',
    if(bool_and(age >= 95 or (age >= 80 and is_thin)), 'info', 'warning'),  -- usual among a few very old people
    'Deaths exceed the exposure at ages ' || string_agg(age_label, ', ' order by age) || '.',
    min(age)
from cells
where is_exceeded
group by population, sex, year
union all
select
    population,
    sex,
    year,
    'repeated_population',
    'info',
    printf('The population is that of %d again at every age, so rates are too high where it grew.', year - 1),
    null
from yearly
-- A model population that never changes is meant so.
qualify is_repeated and avg(is_repeated::integer) over (partition by population, sex) < 0.5
