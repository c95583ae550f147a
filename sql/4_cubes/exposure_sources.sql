-- Where each row of exposure came from, one row per population, sex, year and age.
-- column age: First age of the age group, NULL where the age is unknown
-- column source: The publisher's layout, such as who, un or hmd, or else table
-- column file: The file's name in sources
-- column file_id: Key to sources
-- column published: The mid-year figure in persons, before any joining
-- column factor: What joining multiplied the published figure by; 1 where it did nothing
-- column year_before: For the UN's figures, the last earlier year that another source has too
-- column year_after: For the UN's figures, the first later year that another source has too
-- column is_projection: Whether the figure is the UN's projection, and not its estimate
with figures as (
    select
        population,
        sex,
        year,
        age,
        age_label,
        exposure,
        file_id,
        exposure as published,
        cast(1 as double) as factor,
        cast(null as integer) as year_before,
        cast(null as integer) as year_after,
        false as is_projection
    from stg_held_exposure
    join (select * from holdings where measure = 'exposure') as held using (population, sex, year)
    anti join (select * from stg_un_years where is_gap) as filled using (population, sex, year)
    where not (sex = 'combined' and (population, year) in (select (population, year) from stg_un_years where is_gap))
    union all
    select
        population, sex, year, age, age_label, exposure, file_id,
        published, factor, year_before, year_after, is_projection
    from stg_un_exposure
)

select
    population, sex, year, age, age_label, exposure, source, name as file, file_id,
    published, factor, year_before, year_after, is_projection
from figures
join sources using (file_id)
where exposure is not null
