-- mortality, with published comparability ratios applied (Černín, eqs. 2.1 and 2.3). The scheme's
-- remainder group absorbs the difference, so the total at each age and year stays as reported.
-- Set the variable redistribute to true to bridge mortality_redistributed instead.
-- column deaths: Deaths after bridging
-- column ratio: deaths over reported_deaths
-- column ratio_error: Standard error of the log of the published ratio, where it has an interval

-- Few populations have any ratio, and the others' cells are spared the work.
with ratios as (
    select * from comparability_ratios where is_applied
),

-- Each cell's change in deaths under the ratio that applies to it. Of several, the one added last
-- wins.
matched as (
    select
        m.scheme,
        m.population,
        m.sex,
        m.year,
        m.age,
        m.age_label,
        m.cause,
        m.exposure,
        m.reported_deaths,
        m.deaths as unbridged_deaths,
        g.is_remainder,
        m.deaths * (coalesce(arg_max(r.ratio, r.position), 1) - 1) as change,
        arg_max(coalesce(ln(r.upper_95 / r.lower_95) / (2 * 1.96), 0), r.position) as ratio_error
    from stg_bridging_input as m
    semi join ratios as any_ratio using (scheme, population)
    left join scheme_groups as g using (scheme, cause)
    left join ratios as r
        on r.scheme = m.scheme
        and r.population = m.population
        and r.cause = m.cause
        and coalesce(r.sex, m.sex) = m.sex
        and m.year between coalesce(r.first_year, m.year) and coalesce(r.last_year, m.year)
        and m.age between coalesce(r.first_age, m.age) and coalesce(r.last_age, m.age)
    group by
        m.scheme, m.population, m.sex, m.year, m.age, m.age_label, m.cause, m.exposure, m.deaths,
        m.reported_deaths, g.is_remainder
),

-- The increases and decreases over the causes at each age and year, and the remainder's deaths.
-- Fractions are summed as decimals, so that the order of the threads cannot change the last bit.
balanced as (
    select
        *,
        (sum(greatest(change, 0)::decimal(38, 15)) over cell)::double as gains,
        (sum(greatest(-change, 0)::decimal(38, 15)) over cell)::double as losses,
        sum(case when is_remainder then unbridged_deaths end) over cell as remainder
    from matched
    window cell as (partition by scheme, population, sex, year, age)
),

-- The remainder cannot lose more deaths than it has, so the increases are capped.
capped as (
    select *, least(gains, losses + greatest(remainder, 0)) as granted
    from balanced
),

-- Apply the changes, and balance them in the remainder. Without a remainder, nothing changes.
bridged as (
    select
        *,
        case
            when remainder is null then unbridged_deaths
            when is_remainder then unbridged_deaths + losses - granted
            when change > 0 then unbridged_deaths + change * granted / gains
            else unbridged_deaths + change
        end as deaths
    from capped
    union all by name
    select * exclude (rate) from stg_bridging_input anti join ratios using (scheme, population)
)

select
    scheme,
    population,
    sex,
    year,
    age,
    age_label,
    cause,
    deaths,
    exposure,
    deaths / nullif(exposure, 0) as rate,
    reported_deaths,
    deaths / nullif(reported_deaths, 0) as ratio,
    nullif(ratio_error, 0) as ratio_error
from bridged
