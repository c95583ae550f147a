-- One row per sign that a user's table cannot be a human population's. The loader refuses these.
-- The limits lie far outside wars, famines and insured lives, and each allows for chance, so a
-- table with few deaths is not judged. exposure_file is NULL where the exposure plays no part.
-- The variable first_file hides what no file from that one on has touched.
with cells as materialized (
    select * from stg_checked_cells
),

new_files as (
    select file_id
    from stg_own_files
    where file_id >= coalesce(cast(getvariable('first_file') as integer), 0)
),

new_holdings as (
    select * from holdings semi join new_files using (file_id) where measure = 'deaths'
),

-- Each year alone, and all years together (with no year), which is how a small population shows.
levels as (
    select
        file_id, exposure_file, population, sex, year,
        bool_and(is_own and not is_suppressed) as is_whole,
        sum(deaths) as deaths,
        sum(exposure) as people,
        sum(fewest) as fewest,
        sum(exposure * if(age = 0 and last_age < 5 or age >= 80, 1.5, 0.4)) as most,
        sum(deaths) filter (where age >= 75) as old_deaths,
        sum(fewest) filter (where age >= 75) as old_fewest,
        sum(exposure) filter (where age >= 75) as old_people,
        sum(deaths) filter (where age >= 30 and last_age < 60) as adult_deaths,
        sum(exposure) filter (where age >= 30 and last_age < 60) as adult_people
    from cells
    where exposure > 0
    group by file_id, exposure_file, population, sex, rollup (year)
),

-- An oldest group that was taken to be open, beside the group below it.
last_groups as (
    select
        o.file_id, o.exposure_file, o.population, o.sex, o.age,
        o.age - b.age as width,
        sum(o.deaths) as deaths,
        sum(o.deaths) / sum(o.exposure) as rate,
        sum(b.deaths) as deaths_below,
        sum(b.deaths) / sum(b.exposure) as rate_below
    from cells as o
    join cells as b on b.holding_id = o.holding_id and b.last_age + 1 = o.age
    semi join (select * from raw_age_groups where is_assumed_open) as g
        on g.file_id = o.file_id and g.population = o.population and g.year = o.year and g.age = o.age
    where o.is_own and o.age <= 80 and o.exposure > 0 and b.exposure > 0
    group by o.file_id, o.exposure_file, o.population, o.sex, o.age, b.age
),

-- Deaths by the ages as they were reported, before the exposure's groups merge them.
childhoods as (
    select
        file_id,
        h.population,
        max(age) as oldest,
        sum(deaths) filter (where age between 2 and 7) / 6 as younger,
        sum(deaths) filter (where age between 9 and 17) / (least(max(age), 17) - 8) as older
    from stg_placed_deaths
    join new_holdings as h using (holding_id)
    where is_complete and isfinite(deaths)
    group by file_id, h.population
    having max(age) between 9 and 25 and min(age) < 8 and count(distinct age) >= 8
),

code_deaths as (
    select file_id, population, sex, list, code, sum(deaths) as deaths
    from raw_deaths
    semi join new_files using (file_id)
    where sex in ('female', 'male')
    group by file_id, population, sex, list, code
),

-- A range counts if each of its ends belongs to the sex.
one_sex as (
    select
        file_id,
        population,
        sum(deaths) as deaths,
        sum(deaths) filter (where d.sex <> c.sex) as misplaced,
        arg_max(code || ' among ' || d.sex || 's', deaths) filter (where d.sex <> c.sex) as example
    from code_deaths as d
    join ref_one_sex_causes as c
        on regexp_full_match(list, lists) and regexp_full_match(lower(code), '(' || codes || '[- ]?)+')
    group by file_id, population
),

-- The two groups that no older population is without, where the table's list can give them.
mixes as (
    select file_id, h.population, sex, year, holding_id, cause, known + unknown as deaths
    from stg_holding_causes
    join new_holdings as h using (holding_id)
    where scheme = 'six' and cause in ('circulatory', 'neoplasms') and not is_suppressed
),

older_deaths as (
    select holding_id, sum(deaths) as total from cells where age >= 50 group by holding_id
)

select
    'too_high' as kind, file_id, exposure_file, population, sex, year,
    format('{:,.0f} deaths among {:,.0f} people are more than any population has had', deaths, people) as detail,
    cast(null as integer) as age,
    cast(null as integer) as last_age
from levels
where deaths > most + 5 * sqrt(most) + 10
union all by name
-- Selection can make the young very healthy, but it wears off, so the limit is closer for the old.
select
    'too_low' as kind, file_id, exposure_file, population, sex, year,
    if(
        deaths < 0.15 * fewest,
        printf('the deaths are %.2g%% of what the world''s lowest rates would give', 100 * deaths / fewest),
        printf('deaths from age 75 are %.0f%% of what the world''s lowest rates would give', 100 * old_deaths / old_fewest)
    ) as detail
from levels
where is_whole and (
    deaths < 0.15 * fewest - 5 * sqrt(0.15 * fewest)
    or old_deaths < 0.5 * old_fewest - 5 * sqrt(0.5 * old_fewest)
)
union all by name
select
    'zeros' as kind, file_id, exposure_file, population, sex, year,
    format('no one dies at age {}, where the world''s lowest rates would give {:,.0f} deaths', age_label, fewest) as detail
from cells
where is_own and not is_suppressed and deaths = 0 and fewest > 50
union all by name
select
    'falling_rates' as kind, file_id, exposure_file, population, sex, year,
    'the death rate from age 75 is under half of that at ages 30-59' as detail
from levels
where is_whole and adult_deaths >= 100
    and old_deaths + 5 * sqrt(old_deaths) + 10 < 0.5 * old_people * adult_deaths / adult_people
union all by name
-- In a stationary population, an open group's deaths are those of everyone who survives the group
-- below. A closed group has far fewer, and its rate is only one step of Gompertz's law higher.
select
    'closed_group' as kind, file_id, exposure_file, population, sex, age,
    age + greatest(width, 5) - 1 as last_age,
    printf('if the last age, %d, means %d and over, people of that age live %.0f more years', age, age, 1 / rate) as detail
from last_groups
where width >= 4 and least(deaths, deaths_below) >= 30
    and deaths < 0.4 * deaths_below / (exp(width * rate_below) - 1)
    and (rate < rate_below * exp(0.16 * width) or age + 1 / rate > 150)
union all by name
select
    'age_codes' as kind, file_id, population,
    printf('the ages end at %d, and deaths rise over them as they do over a whole life', oldest) as detail
from childhoods
where older > 8 * (coalesce(younger, 0) + 0.5)
union all by name
select
    'wrong_sex' as kind, file_id, population,
    format('{:,.0f} deaths are from causes of the other sex, such as {}', misplaced, example) as detail
from one_sex
where misplaced >= greatest(5, 0.25 * deaths)
union all by name
select
    'absent_cause' as kind, file_id, population, sex, year,
    format('the group {} has {:,.0f} deaths, though {:,.0f} people die from age 50', cause, deaths, total) as detail
from mixes
join older_deaths using (holding_id)
where total >= 2000 and deaths < 0.001 * total
