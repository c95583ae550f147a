-- For dashboards: joinpoint trends in standardised death rates, one row per population, sex, cause
-- and segment, from the results of mortdb find-break. Nothing in it adds up.
-- column population_name: The population in words
-- column cause: Cause group within the scheme, or all for all causes together
-- column cause_name: The cause in words
-- column segment: Number of the segment, from 1 for the earliest
-- column first_year: Year in which the segment starts
-- column last_year: Year in which the segment ends
-- column is_latest: Whether it is the cause's last segment. Filter on it for one row per cause
-- column annual_percent_change: Yearly change of the rate in the segment, in percent
-- column average_percent_change: Average annual percent change over all the cause's segments
-- column average_lower_95: Lower end of the 95% interval of the average
-- column average_upper_95: Upper end of the 95% interval of the average
-- column run: The run that the row comes from

-- All the trends of a population and sex come from one run, which has every age.
with chosen as (
    select t.*, r.scheme
    from cause_trends as t
    join runs as r using (run)
    where r.first_age = 0
        and contains(r.selection, '"ages": null')
        and not coalesce(r.is_stale, false)
    qualify dense_rank() over (
        partition by t.population, t.sex
        order by starts_with(run, 'dashboard') desc, r.last_year desc, r.fitted_at desc, run
    ) = 1
)

select
    t.population, coalesce(p.population_name, t.population) as population_name, t.sex,
    t.scheme, t.cause,
    case
        when t.cause = 'all' then 'All causes'
        else coalesce(upper(g.title[1]) || g.title[2:], t.cause)
    end as cause_name,
    t.segment, t.first_year, t.last_year,
    t.segment = max(t.segment) over (partition by t.population, t.sex, t.cause) as is_latest,
    t.annual_percent_change, t.lower_95, t.upper_95,
    t.average_percent_change, t.average_lower_95, t.average_upper_95,
    t.standard, t.run
from chosen as t
left join stg_dashboard_populations as p on p.population = t.population
left join scheme_groups as g on g.scheme = t.scheme and g.cause = t.cause
