-- One row per population that has deaths or exposures.
-- column name: The population's name, or its code where it has none
-- column who_number: WHO's country number
-- column who_name: The name in WHO's country file, if that is loaded
-- column first_year: First year with deaths
-- column last_year: Last year with deaths

-- The years with deaths for each population.
with held as (
    select
        population,
        min(who_country) as who_country,
        min(year) filter (where measure = 'deaths') as first_year,
        max(year) filter (where measure = 'deaths') as last_year
    from holdings
    group by population
),

-- Each country's name in the WHO country file that was loaded last.
who_names as (
    select country, arg_max(name, file_id) as name from raw_who_countries group by country
)

select
    population,
    coalesce(c.name, w.name, population) as name,
    coalesce(c.who_number, held.who_country) as who_number,
    w.name as who_name,
    held.first_year,
    held.last_year
from held
left join ref_countries as c using (population)
left join who_names as w on w.country = coalesce(c.who_number, held.who_country)
