-- The past of a run with a calibrated forecast is smoothed. Rows that are already stored keep
-- their basis.

alter table standardised_rates add column basis varchar;
alter table standardised_totals add column basis varchar;
comment on column life_expectancy.basis is 'Where the year''s rates come from: observed, fitted, smoothed (the past of a calibrated forecast) or forecast';
comment on column standardised_rates.basis is 'observed, fitted, smoothed or forecast, as in life_expectancy';
comment on column standardised_totals.basis is 'observed, fitted, smoothed or forecast, as in life_expectancy';

update standardised_totals
set basis = case
    when standardised_totals.year > runs.last_year then 'forecast'
    when runs.model = 'observed' then 'observed'
    else 'fitted'
end
from runs
where runs.run = standardised_totals.run;

update standardised_rates
set basis = case
    when standardised_rates.year > runs.last_year then 'forecast'
    when runs.model = 'observed' then 'observed'
    else 'fitted'
end
from runs
where runs.run = standardised_rates.run;
