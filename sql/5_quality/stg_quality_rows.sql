-- Findings that need the raw rows, one row each: unmapped codes, and years held only for regions.
-- stored: it scans every raw row

-- The loaded codes that overlap some CoDCM subchapter.
with subchapter_codes as (
    select c.code_set, c.code
    from stg_seen_spans as c
    join stg_subchapter_spans as s
        on c.revision = s.revision and c.low <= s.high and s.low <= c.high
),

-- The loaded codes that overlap none.
unmapped as (
    select list, code
    from stg_seen_codes
    anti join subchapter_codes using (code_set, code)
    join lists using (code_set)
    where code_set not like 'scheme:%'
),

-- WHO's rows, with mortdb's codes for population and sex.
who_rows as not materialized (
    select r.*, coalesce(c.population, cast(r.country as varchar)) as population, s.sex as sex_name
    from raw_who_deaths as r
    join ref_sexes as s on s.who_sex = r.sex
    left join ref_countries as c on c.who_number = r.country
),

-- The national rows, from every source, that have an unmapped code.
unmapped_rows as (
    select file_id, population, sex_name as sex, year, list, cause as code, deaths1 as deaths
    from who_rows as r
    semi join unmapped as u on u.list = r.list and u.code = r.cause
    where admin1 is null and subdiv is null
    union all
    select file_id, population, sex, year, list, code, deaths
    from raw_deaths
    semi join unmapped using (list, code)
),

-- The years for which WHO has rows for part of a country.
regional as (
    select distinct population, sex_name as sex, year
    from who_rows
    where admin1 is not null or subdiv is not null
)

select
    population,
    sex,
    year,
    'unmapped_code' as kind,
    'warning' as severity,
    printf(
        'List %s has no place for code %s. Its %.0f deaths are shown as CH18.', list, code, sum(deaths)
    ) as detail
from unmapped_rows
semi join holdings using (file_id, population, sex, year, list)
group by population, sex, year, list, code
having sum(deaths) > 0
union all
select
    population,
    sex,
    year,
    'regional_only',
    'info',
    'WHO has rows for part of the country only. They are in raw_who_deaths and in no national figure.'
from regional
anti join (select * from holdings where measure = 'deaths') as held using (population, sex, year)
