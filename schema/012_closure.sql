-- How each measure treated the oldest ages, and what each life expectancy rests on.

alter table life_expectancy add column closure varchar default 'flat';
alter table life_tables add column closure varchar default 'flat';
alter table cohort_life_tables add column closure varchar default 'flat';
alter table cause_chances add column closure varchar default 'flat';
alter table decompositions add column closure varchar default 'flat';
alter table annuities add column closure varchar default 'flat';
comment on column life_expectancy.closure is 'logistic if rates go on rising within the last age group, or flat if they stay level';
comment on column life_tables.closure is 'logistic or flat, as in life_expectancy. Under logistic, the open group keeps its rate, which is then not deaths over person_years';
comment on column cohort_life_tables.closure is 'logistic or flat, as in life_expectancy';
comment on column cause_chances.closure is 'logistic or flat, as in life_expectancy';
comment on column decompositions.closure is 'logistic or flat, as in life_expectancy';
comment on column annuities.closure is 'logistic or flat, as in life_expectancy';

alter table life_expectancy add column basis varchar;
comment on column life_expectancy.basis is 'Where the year''s rates come from: observed, fitted or forecast';

update life_expectancy
set basis = case
    when life_expectancy.year > runs.last_year then 'forecast'
    when runs.model = 'observed' then 'observed'
    else 'fitted'
end
from runs
where runs.run = life_expectancy.run;
