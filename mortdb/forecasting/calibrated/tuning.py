"""The method's constants. Sizes are standard deviations of log rates, which each series revises.

Those of the filter come from `benchmarks/filter_constants.py`, which sees England & Wales, Sweden
and Denmark up to 2005, France and the USA. `benchmarks/calibration.py` checks those of the
all-cause trend and of shocks, by leaving out each population of the panel in turn.
"""

from dataclasses import dataclass

from mortdb.forecasting.calibrated.usual_trend import USUAL_TREND, UsualTrend


@dataclass(frozen=True)
class Tuning:
    # Permanent yearly shocks to the level: of all ages, of neighbouring ages, of each age alone.
    level_common: float = 0.0144
    level_smooth: float = 0.0191
    level_own: float = 0.0148
    level_length_scale: float = 14.8  # years of age
    level_young: float = 0.583  # how much larger they are in the young
    # Yearly shocks to the slope, which fades back to the long-run trend and ages with its cohort.
    slope_common: float = 0.00138
    slope_smooth: float = 0.0125
    slope_length_scale: float = 8.26
    slope_young: float = 0.844
    persistence: float = 0.963
    ageing: float = 0.924  # years of age in a year
    # Noise that lasts one year, beyond Poisson's: epidemics and overdispersion.
    transitory_common: float = 0.0146
    transitory_smooth: float = 0.0103
    transitory_own: float = 0.0272
    all_cause_scale: float = 0.68  # of all these, for the all-cause rate
    prior_weight: float = 7.72  # in observations, of these sizes against a series' own
    # Level shifts.
    degrees_of_freedom: float = 2.79  # Student's degrees of freedom for a past year's level shock
    known_break: float = 7.22  # times the usual variance, in the first year of an ICD revision
    # The long-run trend.
    age_spread: float = 0.0078  # of an age's slope about its neighbours'
    cause_spread: float = 0.0136  # of a cause's slope about the all-cause one
    drift_error: float = 0.806  # times the textbook error of a random walk's drift
    # Putting it together.
    cause_width: float = 0.75  # of a cause's errors by age, beside its wandering
    all_cause_width: float = 1.05  # of the calm paths, which pandemics then widen
    width_error: float = 0.191  # of the log of each path's width, which makes the tails heavy

    # The all-cause trend.
    usual_trend: UsualTrend = USUAL_TREND
    own_trend_weight: float = 0.2  # of a long series' own departure from the usual trend
    recent_total_weight: float = 0.35  # of the recent slope that the filter finds
    pattern_error: float = 0.015  # of the long-run slope at birth; it falls with age
    total_reversion: float = 0.08  # the variance h years on is divided by 1 + this × h
    turbulence_power: float = 0.5  # the width goes with past shocks' size, to this power
    high_mortality_width: float = 0.04  # in logs, for each year of life expectancy under 76

    # The sexes of one population.
    sex_correlation: float = 0.9  # of their future shocks
    sex_persistence: float = 0.95  # of the difference between their recent all-cause slopes

    # After a shock. These were chosen knowing how COVID-19 went.
    shock_stays: float = 0.2  # the share of the mean excess that stays for good
    shock_fading: float = 0.4  # the share of the rest that is left after each year
    shock_stays_error: float = 0.15
    shock_fading_error: float = 0.25  # a year on, as a share of the last excess

    pandemic_chance: float = 2 / 125  # each year: there were two grave ones in 1900-2024


TUNING = Tuning()
