"""How shocks are correlated across ages, and how the state moves from year to year.

The state is a level and a slope at each knot. Knots are the age groups, or every fifth single age.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.tuning import Tuning

TRANSITORY_LENGTH_SCALE = 30.0
REFERENCE_AGE = 67.5
PATTERN_AGE_SCALE = 40.0
EXCESS_SIZE = 0.15  # the prior standard deviation of a shock year's log rates


class Shapes:
    """The matrices of the state-space model that `kalman` states.

    `to_ages` is Z, `slope_step` is A, and `step` is the whole transition. `level`, `slope` and
    `transitory` are covariances of shocks, some split into a common and a local part.
    """

    def __init__(self, first_ages: Sequence[int], tuning: Tuning) -> None:
        firsts = np.array(first_ages, dtype=float)
        widths = np.diff(firsts, append=2 * firsts[-1] - firsts[-2] if len(firsts) > 1 else 999)
        self.ages = firsts + np.minimum(widths, 5) / 2
        is_knot = (widths > 1) | (firsts % 5 == 0) | (firsts == 1)
        is_knot |= (firsts < 5) & (widths.max() > 1)  # WHO gives young children apart
        is_knot[[0, -1]] = True
        knots = self.ages[is_knot]
        self.n_knots = len(knots)
        self.to_ages = np.array([np.interp(self.ages, knots, row) for row in np.eye(len(knots))]).T

        t, own = tuning, np.eye(len(knots))
        local = t.level_smooth**2 * _matern(knots, t.level_length_scale) + t.level_own**2 * own
        self.level = np.array(
            [np.full_like(own, t.level_common**2), _scale_by_age(knots, t.level_young) * local]
        )
        local = t.slope_smooth**2 * _matern(knots, t.slope_length_scale)
        self.slope = t.slope_common**2 + _scale_by_age(knots, t.slope_young) * local
        shared = t.transitory_common**2 + t.transitory_smooth**2 * _matern(
            self.ages, TRANSITORY_LENGTH_SCALE
        )
        self.transitory = np.array([shared, t.transitory_own**2 * np.eye(len(self.ages))])
        self.excess = EXCESS_SIZE**2 * (1 + _matern(self.ages, TRANSITORY_LENGTH_SCALE)) / 2
        # How a population's long-run slopes may differ from the usual ones, mostly among the young.
        young = t.pattern_error * np.exp(-knots / PATTERN_AGE_SCALE)
        self.pattern = np.outer(young, young) * _matern(knots, t.level_length_scale)

        # From age 20, a slope is more and more a cohort's, and moves up the ages with it.
        moved = t.ageing * ((knots - 20) / 20).clip(0, 1) / np.diff(knots, prepend=-np.inf).clip(1)
        # The last group spans more ages than the gap between its knot and the one before, so its
        # members turn over more slowly. The factor treats five years as seven, and is not tuned.
        moved[-1] *= 0.7
        self.slope_step = t.persistence * (np.diag(1 - moved) + np.diag(moved[1:], -1))
        self.step = np.block([[own, own], [0 * own, self.slope_step]])

    def smoother(self, reach: float = 10.0) -> Floats:
        """Gaussian kernel weights that average each age with its neighbours."""
        weights = np.exp(-(((self.ages[:, None] - self.ages) / reach) ** 2) / 2)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _matern(ages: Floats, length_scale: float) -> Floats:
    """Matérn's correlation of order 3/2."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / length_scale
    return np.asarray((1 + distance) * np.exp(-distance))


def _scale_by_age(ages: Floats, excess: float) -> Floats:
    """What multiplies a covariance so that shocks are larger in the young."""
    size = (1 + excess * np.exp(-ages / 40)) / (1 + excess * np.exp(-REFERENCE_AGE / 40))
    return np.outer(size, size)
