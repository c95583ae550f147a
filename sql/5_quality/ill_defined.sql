-- One row per population, sex and year whose cause list tells ill-defined causes (CH16) apart.
-- column deaths: Deaths from symptoms and ill-defined conditions
-- column total: Deaths from all causes
-- column share: deaths over total

-- Each holding's ill-defined deaths, and its deaths from all causes.
with summed as (
    select
        population,
        holding_id,
        sum(known + unknown) filter (where cause = 'CH16') as deaths,
        sum(known + unknown) as total
    from stg_holding_causes
    where scheme = 'chapter'
    group by population, holding_id
)

select population, sex, year, deaths, total, deaths / total as share
from summed
join holdings using (population, holding_id)
where is_complete and deaths is not null and total > 0
