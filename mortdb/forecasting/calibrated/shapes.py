"""How shocks are correlated across ages, and how the state moves from year to year.

The state is a level and a slope at each knot. Knots are the age groups, or every fifth single age.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.tuning import Tuning

MOST_KNOTS = 26
PASSING_REACH = 30.0
REFERENCE_AGE = 67.5


class Shapes:
    def __init__(self, first_ages: Sequence[int], tuning: Tuning) -> None:
        firsts = np.array(first_ages, dtype=float)
        widths = np.diff(firsts, append=2 * firsts[-1] - firsts[-2] if len(firsts) > 1 else 999)
        self.ages = firsts + np.minimum(widths, 5) / 2
        is_knot = (len(firsts) <= MOST_KNOTS) | (firsts % 5 == 0) | (firsts == 1)
        is_knot[[0, -1]] = True
        knots = self.ages[is_knot]
        self.n_knots = len(knots)
        self.to_ages = np.array([np.interp(self.ages, knots, row) for row in np.eye(len(knots))]).T

        t, own = tuning, np.eye(len(knots))
        local = t.level_smooth**2 * _nearness(knots, t.level_reach) + t.level_own**2 * own
        self.level = np.array(
            [np.full_like(own, t.level_common**2), _in_the_young(knots, t.level_young) * local]
        )
        local = t.slope_smooth**2 * _nearness(knots, t.slope_reach)
        self.slope = t.slope_common**2 + _in_the_young(knots, t.slope_young) * local
        shared = t.passing_common**2 + t.passing_smooth**2 * _nearness(self.ages, PASSING_REACH)
        self.passing = np.array([shared, t.passing_own**2 * np.eye(len(self.ages))])
        self.jump = t.jump_size**2 * (1 + _nearness(knots, PASSING_REACH)) / 2

        # From age 20, a slope is more and more a cohort's, and moves up the ages with it.
        moved = t.ageing * ((knots - 20) / 20).clip(0, 1) / np.diff(knots, prepend=-np.inf).clip(1)
        moved[-1] *= 0.7  # the last group is wider than it looks
        self.slope_step = t.persistence * (np.diag(1 - moved) + np.diag(moved[1:], -1))
        self.step = np.block([[own, own], [0 * own, self.slope_step]])

    def smoother(self, reach: float = 10.0) -> Floats:
        """Weights that average each age with its neighbours."""
        weights = np.exp(-(((self.ages[:, None] - self.ages) / reach) ** 2) / 2)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _nearness(ages: Floats, reach: float) -> Floats:
    """Matérn's correlation of order 3/2."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / reach
    return np.asarray((1 + distance) * np.exp(-distance))


def _in_the_young(ages: Floats, excess: float) -> Floats:
    size = (1 + excess * np.exp(-ages / 40)) / (1 + excess * np.exp(-REFERENCE_AGE / 40))
    return np.outer(size, size)
