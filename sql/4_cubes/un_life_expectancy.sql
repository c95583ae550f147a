-- One row per country, sex and year: the UN's own life expectancy at birth, to set beside a
-- forecast. Where two of its files give a year, an estimate beats a projection, and then the later
-- load wins.
-- column expectancy: The UN's period life expectancy at birth, in years
-- column is_projection: Whether it is the UN's medium projection, and not its estimate
-- column credit: The line with which to credit the UN
-- column terms: A summary of the terms of use
with by_sex as (
    select file_id, population, 'female' as sex, year, female as expectancy, is_projection
    from raw_un_life_expectancy
    union all
    select file_id, population, 'male', year, male, is_projection
    from raw_un_life_expectancy
)

select population, sex, year, expectancy, is_projection, credit, terms
from by_sex
join ref_publishers on source = 'un'
where expectancy is not null
qualify row_number() over (partition by population, sex, year order by is_projection, file_id desc) = 1
