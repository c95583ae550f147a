-- One row per count that a user's table leaves out, though zero is not credible there. The loader
-- stores each as missing. The variable first_file hides the files before that one.
with own_rows as (
    select *
    from raw_deaths
    semi join stg_own_files using (file_id)
    where file_id >= coalesce(cast(getvariable('first_file') as integer), 0) and sex <> 'unknown'
),

-- Detailed codes come and go, so they are judged together. An all-cause row accounts for its causes.
judged as (
    select
        *,
        bool_or(code = 'AAA' and age is not null) over year_rows as has_total,
        if(has_total or list not like 'scheme:%' and list not like '%-ranges', 'all', code) as series
    from own_rows
    window year_rows as (partition by file_id, population, sex, year)
),

counts as materialized (
    select file_id, population, sex, year, series, age, coalesce(sum(deaths), 0) as deaths
    from judged
    where not has_total or code = 'AAA'
    group by file_id, population, sex, year, series, age
),

-- Every cell that the year's sexes, causes and age groups make.
cells as (
    select file_id, population, sex, year, series, age, last_age, deaths
    from (select distinct file_id, population, sex, year from counts) as sexes
    join (select distinct file_id, population, year, series from counts) as causes
        using (file_id, population, year)
    join raw_age_groups using (file_id, population, year)
    left join counts using (file_id, population, sex, year, series, age)
),

gapped as (
    select * from cells
    semi join (select * from cells where deaths is null) as absent using (file_id, population, series)
),

-- The same cell in the years around, the nearest ages that have a row, and the other sex.
-- Infants' deaths say little about the ages above them.
compared as (
    select
        *,
        quantile_disc(coalesce(deaths, 0), 0.5) over (
            partition by file_id, population, sex, series, age, last_age order by year
            range between 5 preceding and 5 following exclude current row
        ) as usual,
        arg_max(if(age = 0, 0, deaths), age) filter (where deaths is not null)
            over (partition by file_id, population, sex, year, series order by age) as younger,
        arg_min(deaths, age) filter (where deaths is not null)
            over (partition by file_id, population, sex, year, series order by age desc) as older,
        coalesce(max(deaths) over (partition by file_id, population, year, series, age), 0) as other_sex
    from gapped
),

-- Beside a count of 30, chance gives a zero about once in a billion times. A war or an epidemic can
-- end, so the years around count only where this year has many deaths at another age, or none.
missing as (
    select file_id, population, sex, year, series, age
    from compared
    where deaths is null and (
        usual >= 30 and (series = 'all' and usual >= 100 or coalesce(greatest(younger, older), 30) >= 15)
        or least(coalesce(younger, other_sex), coalesce(older, other_sex)) >= 30 and coalesce(younger, older) > 0
    )
),

-- Deaths of unknown age may be the absent ones, so a series with many of them is left alone.
unaged as (
    select file_id, population, sex, year, series
    from counts
    group by file_id, population, sex, year, series
    having sum(deaths) filter (where age is null) > 0.5 * sum(deaths)
)

select file_id, population, sex, year, age, list, code
from missing
anti join unaged using (file_id, population, sex, year, series)
join (select distinct file_id, population, year, series, list, code from judged) as codes
    using (file_id, population, year, series)
anti join own_rows using (file_id, population, sex, year, age, list, code)
