-- One row per age group of each complete year that has a user's deaths or exposure, beside the
-- deaths that the world's lowest rates would give. The variable first_file hides the years that
-- no file from that one on has touched.
with exposure_files as (
    select population, sex, year, max(file_id) as exposure_file
    from (
        select population, sex, year, file_id from holdings where measure = 'exposure'
        union all
        select population, sex, year, file_id from stg_un_fills
    )
    group by population, sex, year
),

checked as (
    select h.holding_id, h.file_id, exposure_file, h.is_suppressed, own.file_id is not null as is_own
    from holdings as h
    left join exposure_files using (population, sex, year)
    left join stg_own_files as own on own.file_id = h.file_id
    left join stg_own_files as people on people.file_id = exposure_file
    where h.measure = 'deaths' and h.is_complete and h.sex <> 'unknown'
        and coalesce(own.file_id, people.file_id) is not null
        and greatest(h.file_id, exposure_file) >= coalesce(cast(getvariable('first_file') as integer), 0)
),

counted as (
    select holding_id, aligned_age as age, sum(deaths) as deaths
    from stg_placed_deaths
    semi join checked using (holding_id)
    group by holding_id, aligned_age
),

-- Deaths of unknown age are spread pro rata.
spread as (
    select
        holding_id,
        sum(deaths) filter (where isfinite(deaths))
        / nullif(sum(deaths) filter (where isfinite(deaths) and age is not null), 0) as factor
    from counted
    group by holding_id
),

-- A wide or open group's rate is at least that of a few years past its first age.
cells as (
    select
        checked.*,
        population, sex, year, age, last_age, age_label, exposure,
        coalesce(deaths, 0) * coalesce(factor, 1) as deaths,
        least((age + last_age + 1) / 2, age + 5, 100) as middle_age
    from stg_age_cells
    join checked using (holding_id)
    left join counted using (holding_id, age)
    left join spread using (holding_id)
)

-- The curve is near Japanese women's rates of about 2020: 0.007 at 70 and 0.09 at 90.
-- Men's lowest rates are about half as high again.
select
    * exclude (middle_age),
    exposure * if(sex = 'male', 1.5, 1)
    * (0.00005 + 0.0083 * exp(if(middle_age < 72, 0.085, 0.132) * (middle_age - 72))) as fewest
from cells
where isfinite(deaths)
