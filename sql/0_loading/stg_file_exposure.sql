-- One row per loaded file, population, sex and year for which the file gives national exposure.
select
    r.file_id,
    coalesce(c.population, cast(r.country as varchar)) as population,
    s.sex,
    r.year,
    r.country as who_country
from raw_who_population as r
join ref_sexes as s on s.who_sex = r.sex
left join ref_countries as c on c.who_number = r.country
where r.admin1 is null and r.subdiv is null

union

select file_id, population, sex, year, cast(null as integer) as who_country
from raw_exposure
where exposure is not null
