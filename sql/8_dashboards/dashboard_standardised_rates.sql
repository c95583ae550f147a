-- For dashboards: death rates standardised to the European Standard Population of 2013, one row
-- per population, sex, year and cause, from the results of mortdb standardise. Rates add up over
-- causes, and over nothing else. Bounds do not add up at all.
-- column population_name: The population in words
-- column cause: One of the six groups, or unresolved for deaths that the source does not split among them
-- column cause_name: The cause in words
-- column basis: observed or, in a year that has no observed figures, smoothed, fitted or forecast
-- column rate_per_100k: Standardised deaths per 100,000. Forecast causes sum to the all-cause median
-- column lower_95: Lower end of the rate's 95% interval, per 100,000
-- column upper_95: Upper end of the rate's 95% interval, per 100,000
-- column run: The run that the row comes from
-- column grade: The atlas's grade of that run, from A to D; NULL for any other run

-- All the causes of a year come from one run.
with chosen as (
    select
        run, standard, population, sex, year, cause, rate, lower_95, upper_95,
        basis,
        rate / nullif(sum(rate) over (partition by population, sex, year, run), 0) as share
    from standardised_rates
    join stg_dashboard_runs as r using (run, population, sex)
    where standard = 'esp2013'
    qualify r.rank = min(r.rank) over (partition by population, sex, year)
)

-- Medians do not add up, so each cause takes its share of the all-cause figure.
select
    s.population, p.population_name, s.sex, s.year, c.cause, c.cause_name, s.basis,
    100000 * coalesce(s.share * t.rate, s.rate) as rate_per_100k,
    100000 * s.lower_95 as lower_95,
    100000 * s.upper_95 as upper_95,
    s.run,
    graded.grade
from chosen as s
join standardised_totals as t using (run, standard, population, sex, year)
join stg_dashboard_populations as p using (population)
left join (select run, grade from atlas) as graded on graded.run = s.run
join stg_dashboard_causes as c
    on c.cause = case when s.cause = 'all' then 'unresolved' else s.cause end
