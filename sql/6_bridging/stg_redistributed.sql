-- The rows of mortality_redistributed, with reported_deaths, and with unshared_deaths: the
-- ill-defined deaths that stay in place because their age has no natural deaths to share them by.

-- The ill-defined and natural deaths at each age and year. Fractions are summed as large
-- integers, so that the order of the threads cannot change the last bit. Decimals are slower.
with totals as (
    select
        *,
        is_separate and count(*) over cell = group_count as is_known,
        (sum((ill_defined_deaths * 2 ** 50)::hugeint) over cell)::double / 2 ** 50 as all_ill_defined,
        (sum((natural_deaths * 2 ** 50)::hugeint) over cell)::double / 2 ** 50 as all_natural
    from stg_cell_kinds
    window cell as (partition by scheme, population, sex, year, age)
)

select
    scheme,
    population,
    sex,
    year,
    age,
    age_label,
    cause,
    case
        when is_known and scheme <> 'all' and all_natural > 0
            then deaths - ill_defined_deaths + all_ill_defined * natural_deaths / all_natural
        else deaths
    end as deaths,
    exposure,
    totals.deaths as reported_deaths,
    case when is_known and scheme <> 'all' and all_natural = 0 then ill_defined_deaths else 0 end
        as unshared_deaths
from totals
-- Deaths from all causes are the same whatever the source can tell apart.
where is_known or is_shared or scheme = 'all'
