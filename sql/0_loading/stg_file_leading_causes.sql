-- One row per loaded file, population, year and list of detailed codes that has only the leading
-- causes. A whole register has causes with a death or two, and more causes the more deaths it has:
-- some hundreds for 10,000. Under 200 deaths, there is too little to tell by.
with code_deaths as (
    select file_id, population, year, list, code, sum(deaths) as deaths
    from stg_file_death_rows
    where list similar to 'icd\d+|10[34M]'
    group by file_id, population, year, list, code
),

years as (
    select
        file_id,
        population,
        year,
        list,
        count(*) filter (where code <> 'AAA') as code_count,
        sum(deaths) filter (where code <> 'AAA') as listed,
        min(deaths) filter (where deaths > 0) as rarest,
        sum(deaths) filter (where code = 'AAA') as total
    from code_deaths
    group by file_id, population, year, list
)

select file_id, population, year, list
from years
where listed >= 200 and code_count < 500
    and (rarest > 3 or code_count < least(sqrt(listed), 200))
    -- A total that only sums such a list, as a pivot table's does, is not all causes.
    and (total is null or code_count >= 10 and abs(total - listed) < 0.5)
