"""The method's constants. `benchmarks/calibration.py --search` chooses them.

It sees holdouts that end by 2005 for England & Wales, Sweden and Denmark, and any years of France
and the USA. Sizes are standard deviations of log rates, which each series' history then revises.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Lasting yearly shocks to the level: of all ages, of neighbouring ages, of each age alone.
    level_common: float = 0.0166
    level_smooth: float = 0.0154
    level_own: float = 0.0128
    level_reach: float = 15.8  # years of age
    level_young: float = 0.55  # how much larger they are in the young
    # Yearly shocks to the slope, which fades back to the long-run trend and ages with its cohort.
    slope_common: float = 0.00133
    slope_smooth: float = 0.0117
    slope_reach: float = 8.1
    slope_young: float = 0.85
    persistence: float = 0.965
    ageing: float = 0.89  # years of age in a year
    # Noise that lasts one year, beyond Poisson's: epidemics and overdispersion.
    passing_common: float = 0.0149
    passing_smooth: float = 0.0086
    passing_own: float = 0.0256
    all_cause_scale: float = 0.63  # of all these, for the all-cause rate
    prior_weight: float = 8.2  # in observations, of these sizes against a series' own
    # Level shifts.
    tail_freedom: float = 3.5  # Student's degrees of freedom for a past year's level shock
    known_break: float = 7.0  # times the usual variance, in the first year of an ICD revision
    jump_chance: float = 0.034  # of a future recoding, each year
    jump_size: float = 0.067
    # The long-run trend.
    age_spread: float = 0.0082  # of an age's slope about its neighbours'
    cause_spread: float = 0.016  # of a cause's slope about the all-cause one
    drift_error: float = 0.84  # times the textbook error of a random walk's drift
    # Putting it together.
    all_cause_weight: float = 0.84  # in the median total, against the sum of the causes
    cause_feedback: float = 0.21  # of the summed causes' draw on the total's
    cause_width: float = 0.94
    all_cause_width: float = 1.0
    width_error: float = 0.17  # of the log of each path's width, which makes the tails heavy


TUNING = Tuning()
