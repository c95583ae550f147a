-- For dashboards: period life expectancy past and future, one row per population, sex and year,
-- from the results of mortdb lifetable. It has no scenarios. Never sum or average its rows.
-- column population_name: The population in words
-- column basis: observed or, in a year that has no observed life table, smoothed, fitted or forecast
-- column at_birth: Life expectancy at birth, in years
-- column at_birth_lower_95: Lower end of its 95% interval at birth
-- column at_birth_upper_95: Upper end of its 95% interval at birth
-- column at_65: Life expectancy at 65, in years; NULL where no age group starts at 65
-- column at_65_lower_95: Lower end of its 95% interval at 65
-- column at_65_upper_95: Upper end of its 95% interval at 65
-- column run: The run that the row comes from
-- column grade: The atlas's grade of that run, from A to D; NULL for any other run

-- The life tables that follow the standard convention.
with standard_tables as (
    select run, population, sex, year
    from life_tables
    where scenario = 'baseline' and age = 0 and convention = 'standard'
),

by_run as (
    select
        run, population, sex, year, rank,
        basis,
        max(expectancy) filter (where age = 0) as at_birth,
        max(lower_95) filter (where age = 0) as at_birth_lower_95,
        max(upper_95) filter (where age = 0) as at_birth_upper_95,
        max(expectancy) filter (where age = 65) as at_65,
        max(lower_95) filter (where age = 65) as at_65_lower_95,
        max(upper_95) filter (where age = 65) as at_65_upper_95
    from life_expectancy
    join stg_dashboard_runs using (run, population, sex)
    semi join standard_tables using (run, population, sex, year)
    where scenario = 'baseline' and age in (0, 65)
    group by run, population, sex, year, rank, basis
)

select
    population, population_name, sex, year, basis,
    at_birth, at_birth_lower_95, at_birth_upper_95, at_65, at_65_lower_95, at_65_upper_95, run, grade
from by_run
join stg_dashboard_populations using (population)
left join (select run, grade from atlas) as graded using (run)
qualify row_number() over (partition by population, sex, year order by by_run.rank) = 1
