-- For dashboards: ratios of death rates standardised to the European Standard Population of 2013,
-- one row per reference, population, sex, year and cause, from the results of mortdb standardise
-- with a reference. Never sum or average its rows.
-- column against: The population, sex or year whose rate is the denominator
-- column population_name: The population in words
-- column cause: One of the six groups, or all for all causes together
-- column cause_name: The cause in words
-- column basis: observed or, in a year that has no observed figures, smoothed, fitted or forecast
-- column ratio: The standardised rate over the reference's
-- column is_recoded: Whether a change of coding moved the cause between the two years compared
-- column run: The run that the row comes from
select
    against, population, population_name, sex, year, cause,
    coalesce(cause_name, 'All causes') as cause_name,
    basis, ratio, lower_95, upper_95, is_recoded, run
from standardised_ratios
join stg_dashboard_runs as r using (run, population, sex)
join stg_dashboard_populations using (population)
left join stg_dashboard_causes using (cause)
where standard = 'esp2013'
qualify r.rank = min(r.rank) over (partition by against, population, sex, year)
