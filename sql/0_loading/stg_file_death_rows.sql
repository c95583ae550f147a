-- One row per national row of deaths in a loaded file, whether or not the file is in force.
-- WHO's rows and those of other sources get the same columns. Always filter on file_id.
select
    r.file_id,
    coalesce(c.population, cast(r.country as varchar)) as population,
    r.country as who_country,
    s.sex,
    r.year,
    r.list,
    r.cause as code,
    r.deaths1 as deaths,
    -- A WHO row is suppressed if a column that its age format fills is blank, and either the
    -- total exceeds the sum over ages or every age is blank. The first test is a quick filter,
    -- so that the lists are built for few rows. Format 09 has no ages.
    case when deaths2 + deaths9 + deaths13 + deaths19 is null and frmat <> '09' then
        list_count([
            deaths2, deaths3, deaths4, deaths5, deaths6, deaths7, deaths8,
            deaths9, deaths10, deaths11, deaths12, deaths13, deaths14, deaths15,
            deaths16, deaths17, deaths18, deaths19, deaths20, deaths21, deaths22,
            deaths23, deaths24, deaths25
        ]) < f.cells
        and coalesce(
            deaths1 > coalesce(list_sum([
                deaths2, deaths3, deaths4, deaths5, deaths6, deaths7, deaths8,
                deaths9, deaths10, deaths11, deaths12, deaths13, deaths14, deaths15,
                deaths16, deaths17, deaths18, deaths19, deaths20, deaths21, deaths22,
                deaths23, deaths24, deaths25, deaths26
            ]), 0),
            coalesce(
                deaths2, deaths3, deaths4, deaths5, deaths6, deaths7, deaths8,
                deaths9, deaths10, deaths11, deaths12, deaths13, deaths14, deaths15,
                deaths16, deaths17, deaths18, deaths19, deaths20, deaths21, deaths22,
                deaths23, deaths24, deaths25
            ) is null
        )
    else false end as is_suppressed
from raw_who_deaths as r
join ref_sexes as s on s.who_sex = r.sex
left join ref_countries as c on c.who_number = r.country
join ref_age_formats as f on f.age_format = r.frmat
where r.admin1 is null and r.subdiv is null

union all

select
    file_id,
    population,
    cast(null as integer) as who_country,
    sex,
    year,
    list,
    code,
    deaths,
    deaths is null and age is not null and list <> 'scheme:all' as is_suppressed
from raw_deaths
