-- For dashboards: the results of mortdb indicators, one row per population, sex, year and
-- indicator. They never add up, so the sexes combined can stand beside women and men.
-- column population_name: The population in words
-- column indicator: ncd_30_70 (SDG 3.4.1), ncd_fall_since_2015, ncd_target_met, e_dagger, or years of life lost, as in yll_before_75
-- column basis: observed or, in a year that has no observed figures, smoothed, fitted or forecast
-- column value: A probability or a share for those that start with ncd, years for e_dagger, and standardised years per 100,000 people for yll
-- column run: The run that the row comes from

-- Sound runs of any scheme, since SDG 3.4.1 needs one of diseases.
with sound as (
    select
        i.*,
        row(starts_with(run, 'dashboard'), r.last_year, r.fitted_at, run) as preference
    from indicators as i
    join runs as r using (run)
    where i.scenario = 'baseline'
        and (r.first_age = 0 or starts_with(i.indicator, 'ncd_'))
        and r.converged
        and not coalesce(r.is_stale, false)
        and not coalesce(r.is_redistributed, false)
        and case
            when r.model = 'observed' then r.bridge = 'none'
            else run in (select run from forecast_settings)
        end
),

-- Every observed run is kept, and one run with a forecast.
kept as (
    select *
    from sound
    qualify basis = 'observed' or dense_rank() over (
        partition by population, sex, indicator, basis = 'observed' order by preference desc
    ) = 1
)

select population, p.population_name, sex, year, indicator, basis, value, lower_95, upper_95, run
from kept
join stg_dashboard_populations as p using (population)
qualify row_number() over (
    partition by population, sex, year, indicator order by basis <> 'observed', preference desc
) = 1
