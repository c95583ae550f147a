-- One row per population, sex, year and age group, from every source. The UN's are here only for
-- the years that deaths need. NULL is a missing count.
-- stored: exposure and mortality read it
select population, sex, year, age, last_age, exposure, age_label
from stg_held_exposure
anti join (select * from stg_un_years where is_gap) as filled using (population, sex, year)
-- A year is held either by sex or combined, so a combined figure gives way where the UN's are used.
where sex <> 'combined'
    or (population, year) not in (select (population, year) from stg_un_years where is_gap)
union all
select population, sex, year, age, last_age, exposure, age_label
from stg_un_exposure
where is_needed
order by population
