-- Deaths from all causes and exposures, each weighted by an amount such as the pension. One row
-- per population, sex, year and age, for the files that give amounts. NULL is a missing amount.
-- column age: First age of the age group, as the file gives it
-- column deaths_amount: The sum of the amounts of those who died
-- column exposure_amount: The sum of each life's amount times its years at risk
-- column exposure_amount_squared: The sum of each life's squared amount times its years at risk

with held as (
    select measure, population, sex, year, age, amount, squared_amount
    from raw_amounts
    join holdings using (file_id, population, sex, year)
),

-- A file may leave out the ages with no deaths, so their amounts are zero.
years_of_deaths as (
    select population, sex, year, 0 as absent_amount
    from holdings
    where measure = 'deaths' and file_id in (select file_id from raw_amounts)
)

select
    population,
    sex,
    year,
    age,
    case when d.measure is null then absent_amount else d.amount end as deaths_amount,
    e.amount as exposure_amount,
    e.squared_amount as exposure_amount_squared
from (from held where measure = 'deaths') as d
full join (from held where measure = 'exposure') as e using (population, sex, year, age)
left join years_of_deaths using (population, sex, year)
