"""The method's constants. `benchmarks/calibration.py --search` chooses them.

It sees holdouts that end by 2005 for England & Wales, Sweden and Denmark, and any years of France
and the USA. Sizes are standard deviations of log rates, which each series' history then revises.
"""

from dataclasses import dataclass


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
    jump_chance: float = 0.0153  # of a future recoding, each year
    jump_size: float = 0.0687
    # The long-run trend.
    age_spread: float = 0.0078  # of an age's slope about its neighbours'
    cause_spread: float = 0.0136  # of a cause's slope about the all-cause one
    drift_error: float = 0.806  # times the textbook error of a random walk's drift
    # Putting it together.
    all_cause_weight: float = 0.886  # in the median total, against the sum of the causes
    cause_feedback: float = 0.161  # of the summed causes' draw on the total's
    cause_width: float = 0.889
    all_cause_width: float = 0.901
    width_power: float = 0.196  # a cause's width goes with its past shocks' size, to this power
    reconciliation_power: float = (
        1.07  # and its share of the gap to the total with their variance, to this one
    )
    width_error: float = 0.191  # of the log of each path's width, which makes the tails heavy


TUNING = Tuning()
