-- One row per population, sex, measure and year in which another source takes over and the level
-- steps. Only earlier years are used to judge a step, so a backtest learns nothing from its holdout.
-- stored: every fit reads it
-- column measure: deaths or exposure
-- column year: The first year from the new source
-- column from_source: The publisher before, or the file if it is a plain table
-- column to_source: The publisher or file from this year on
-- column ages: The band of ages whose step is largest
-- column size: The step in the logarithm of that band's count, less its usual change

-- A publisher's files are one source. The UN's joined figures have none, as joining leaves no step.
with held as (
    select measure, population, sex, year, if(source = 'table', name, source) as source
    from holdings
    join sources using (file_id)
    where measure = 'exposure' or is_complete
),

origins as (
    select * from held
    where measure = 'deaths' or (population, sex, year) not in (select (population, sex, year) from stg_un_fills)
    union all
    select 'exposure', population, sex, year, if(is_joined and not has_unmeasured_step, null, 'un')
    from stg_un_fills
),

mixed as (
    select population from origins group by population, measure having count(distinct source) > 1
),

totals as (
    select holding_id, sum(known + unknown) as total
    from stg_placement_totals
    semi join mixed using (population)
    group by holding_id
),

-- Each age group counts in the band of all ages, and in 0-14, 15-44, 45-64, 65-74, 75-84 or 85+.
banded as (
    select
        population,
        sex,
        year,
        age,
        last_age,
        death_share * total as deaths,
        exposure,
        unnest([-1, (age >= 15)::int + (age >= 45)::int + (age >= 65)::int + (age >= 75)::int + (age >= 85)::int]) as band
    from stg_age_cells
    join totals using (holding_id)
    where sex <> 'unknown'
),

counts as (
    select
        population,
        sex,
        year,
        band,
        min(age) || if(max(last_age) = 999, '+', '-' || max(last_age)) as ages,
        unnest(['deaths', 'exposure']) as measure,
        unnest([sum(deaths), if(count(exposure) = count(*), sum(exposure), null)]) as amount
    from banded
    group by population, sex, year, band
),

-- Deaths of both sexes together may take the exposures of each sex, which have one source.
sourced as (
    select c.*, o.source
    from counts as c
    join origins as o using (measure, population, year)
    where amount > 0 and (o.sex = c.sex or (c.measure = 'exposure' and c.sex = 'combined' and o.sex = 'female'))
),

changes as (
    select
        *,
        lag(source) over series as from_source,
        year - lag(year) over series as years,
        ln(amount / lag(amount) over series) as change,
        sqrt(1 / amount + 1 / lag(amount) over series) as poisson_noise
    from sourced
    window series as (partition by population, sex, measure, band, ages order by year)
),

-- The noise is the scaled median absolute deviation of the last 15 changes, or 2% with under five.
-- It is at most 5%, so that an erratic source does not excuse a step away from it.
steps as (
    select
        *,
        change - years * coalesce(median(change / years) over earlier, 0) as size,
        if(count(change) over earlier < 5, 0.02, least(1.4826 * mad(change / years) over earlier, 0.05)) as noise
    from changes
    window earlier as (
        partition by population, sex, measure, band, ages order by year
        rows between 15 preceding and 1 preceding
    )
),

-- A step must exceed 5%, or 2% over all ages, by four times the noise, for each year that it spans.
limits as (
    select
        *,
        years * (if(band = -1, 0.02, 0.05) + 4 * greatest(noise, if(measure = 'deaths', poisson_noise, 0))) as least_step
    from steps
    -- A band that the year before lacks is compared with an older year, across other changes.
    qualify years = min(years) over (partition by population, sex, measure, year)
)

select population, sex, measure, year, from_source, source as to_source, ages, size
from limits
-- Across a gap, a count of deaths moves too far with the size of the cohorts to be judged.
where source <> from_source and abs(size) > least_step and (measure = 'exposure' or years <= 2)
qualify row_number() over (partition by population, sex, measure, year order by abs(size) desc, band) = 1
