-- One row per lasting jump in a cause's age-adjusted share of deaths, which suggests a change in
-- coding. It uses the counts alone. The variable last_year hides all later years.
-- column cause: One of the six groups
-- column year: The first year at the new level
-- column size: The change in the log share, net of trend and epidemics; exp(size) is the ratio
-- column score: The size over the series' usual yearly change, or over Poisson noise if larger

-- Subtract each series' median step as its trend. The spread is a robust standard deviation: 1.4826
-- times the median absolute deviation.
with detrended as (
    select
        population, sex, cause, year, poisson_noise,
        step - median(step) over series as step,
        total_step - median(total_step) over series as total_step,
        1.4826 * mad(step) over series as spread,
        count(*) over series as step_count
    from stg_share_steps
    where year <= coalesce(cast(getvariable('last_year') as integer), 9999)
    window series as (partition by population, sex, cause)
),

-- An epidemic moves total deaths and recoding does not, so regress each step on the total's step
-- and keep the residual. Steps are winsorised for the regression, so that jumps do not bias it.
adjusted as (
    select
        *,
        step - total_step * coalesce(
            sum(total_step * greatest(least(step, 3 * spread), -3 * spread)) over series
            / nullif(sum(total_step * total_step) over series, 0),
            0
        ) as size
    from detrended
    where step_count >= 10
    window series as (partition by population, sex, cause)
),

-- Score each step, and sum the one and two steps before it (back) and after it (on), signed so that
-- a reversal is negative. A step that falls in a gap in the years adds nothing.
compared as (
    select
        *,
        size / greatest(1.4826 * mad(size) over series, poisson_noise) as score,
        sign(size) * sum(size) over (years range between 1 preceding and 1 preceding) as back_1,
        sign(size) * sum(size) over (years range between 2 preceding and 1 preceding) as back_2,
        sign(size) * sum(size) over (years range between 1 following and 1 following) as on_1,
        sign(size) * sum(size) over (years range between 1 following and 2 following) as on_2,
        -- The median absolute deviation is 37% efficient, and the regression uses one degree of
        -- freedom. These are the effective degrees of freedom of the score.
        0.37 * (step_count - 1) as freedom
    from adjusted
    window
        series as (partition by population, sex, cause),
        years as (partition by population, sex, cause order by year)
)

select population, sex, cause, year, size, score
from compared
-- Student's t at a two-sided level of 0.001, by the Cornish-Fisher expansion.
where abs(score) > 3.29 + 9.73 / freedom + 26.1 / freedom ^ 2 + 54 / freedom ^ 3
    -- The jump is at least 0.05, both before and after the adjustment for epidemics.
    and least(abs(size), sign(size) * step) >= 0.05
    -- It is neither edge of a spike: the two steps before, and the two after, undo under half of it.
    and back_1 is not null
    and on_1 is not null
    and least(back_1, back_2, on_1, on_2) > -abs(size) / 2
