"""What mortality usually does, by age and level: constants learned from many populations.

Life expectancy at birth, e, usually rises by

    G(e) = slowest + (gain − slowest) / (1 + exp((e − turning_point) / 2))

a year, and men's gains turn three years lower than women's.
The gain comes from every age in proportion to a pattern b(x, e), which moves to older ages
as e rises. So a log rate falls by G(e) b(x, e) / S a year, where S is what the pattern itself would
add to this population's life expectancy. `benchmarks/usual_trend.py` learns the constants.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortdb.cube import OPEN, Cube, Floats

PATTERN_AGES = (0, 8, 22, 42, 57, 72, 82, 92, 105)
PATTERN_LEVELS = (68.0, 80.0)  # the life expectancies at which the two patterns hold
OPEN_GROUP_SHARE = 0.75  # of 1 / rate: about how far into an open group its members are
MOST_OF_PATTERN = 0.02  # twice its own pace; it binds once hardly anyone dies before 90
TURNING_WIDTH = 2.0
# Assumed: about the gap at which the sexes settle, and half of it for both together.
HEAD_START = {"female": 0.0, "male": 3.0, "combined": 1.5}

# Any run's ages are carried to these groups, so that its level does not depend on its grouping.
STANDARD_EDGES = np.array([0, 1, *range(5, 115, 5)], dtype=float)
STANDARD_AGES = (STANDARD_EDGES[:-1] + STANDARD_EDGES[1:]) / 2


@dataclass(frozen=True)
class UsualTrend:
    """Gains are in years of life expectancy a year. Patterns are in % a year, at `PATTERN_AGES`."""

    gain: float = 0.209
    slowest: float = 0.1
    turning_point: float = 86.5
    high_mortality_pattern: tuple[float, ...] = (4.75, 2.97, 1.04, 0.89, 0.69, 0.65, 0.54, 0.45, 0)
    low_mortality_pattern: tuple[float, ...] = (3.61, 3.47, 2.26, 2.2, 1.84, 2.49, 2.13, 0.92, 0)

    def yearly_gain(self, expectancy: Floats) -> Floats:
        """G(e), for women."""
        slowing = 1 / (1 + np.exp((expectancy - self.turning_point) / TURNING_WIDTH))
        return np.asarray(self.slowest + (self.gain - self.slowest) * slowing)

    def slopes(
        self, log_rates: Floats, ages: Floats, sexes: Sequence[str], open_from: int | None = None
    ) -> Floats:
        """The usual yearly change in all-cause log rates, which are given as [..., sex, age].

        `open_from` is the first age of an open last group. Its members grow older as its rate
        falls, and so it improves ever more slowly.
        """
        standard = on_standard_ages(log_rates, ages)
        expectancy = life_expectancy(standard)
        nudge = 1e-3
        improved = life_expectancy(standard - nudge * self._pattern(expectancy, STANDARD_AGES))
        sensitivity = (improved - expectancy) / nudge
        gain = self.yearly_gain(expectancy + [[HEAD_START[sex]] for sex in sexes])
        ages = np.broadcast_to(ages, log_rates.shape).copy()
        if open_from is not None:
            older = open_from + OPEN_GROUP_SHARE * np.exp(-log_rates[..., -1])
            ages[..., -1] = np.maximum(ages[..., -1], np.minimum(older, open_from + 20))
        return -self._pattern(expectancy, ages) * np.minimum(gain / sensitivity, MOST_OF_PATTERN)

    def _pattern(self, expectancy: Floats, ages: Floats) -> Floats:
        """b(x, e), interpolated between the two patterns."""
        high, low = (
            np.interp(ages, PATTERN_AGES, each)
            for each in (self.high_mortality_pattern, self.low_mortality_pattern)
        )
        return high + np.interp(expectancy, PATTERN_LEVELS, (0, 1)) * (low - high)


def typical_ages(cube: Cube) -> Floats:
    """About the mean age at death in each group."""
    first, last = np.array(cube.age_groups, dtype=float).T
    in_open_group = first + np.maximum(0.5 * (94 - first), 2.5)
    return np.where(last == OPEN, in_open_group, (first + last + 1) / 2)


def on_standard_ages(log_rates: Floats, ages: Floats) -> Floats:
    """Log rates at `STANDARD_AGES`. Beyond the ages given, they run parallel to a Siler curve."""
    above_curve = (log_rates - siler_curve(ages)).clip(-3, 4)
    return siler_curve(STANDARD_AGES) + above_curve @ _to_standard_ages(tuple(ages))


@lru_cache(maxsize=8)
def _to_standard_ages(ages: tuple[float, ...]) -> Floats:
    """The weights of linear interpolation, as [age, standard age]."""
    return np.array([np.interp(STANDARD_AGES, ages, row) for row in np.eye(len(ages))])


def life_expectancy(standard_log_rates: Floats) -> Floats:
    """At birth, with a constant rate in each standard group, as [..., 1]."""
    rate = np.exp(standard_log_rates)
    hazard = rate * np.diff(STANDARD_EDGES)
    alive = np.exp(hazard - hazard.cumsum(axis=-1))
    return np.asarray((-alive * np.expm1(-hazard) / rate).sum(axis=-1, keepdims=True))


def siler_curve(ages: Floats) -> Floats:
    """Log rates of a typical shape: an infant term, a constant, and a logistic rise with age."""
    return np.log(0.025 * np.exp(-2.5 * ages) + 0.0002 + 1 / (1 + np.exp(10.6 - 0.1 * ages)))


USUAL_TREND = UsualTrend()
