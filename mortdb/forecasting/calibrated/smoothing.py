"""Whittaker-Henderson smoothing over single ages, which moves only those with few deaths.

The smooth log rates s minimise Σ deaths (s − log rate)² + Σ (second difference of s / its usual
size)². Both are measured from a typical curve, so that where data run out they follow its shape.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.forecasting.calibrated.usual_trend import siler_curve, typical_ages

# The usual size of a second difference, by age. Rates bend sharply in infancy and in the teens.
USUAL_BEND = ((1, 5, 20, 30), (1.0, 0.1, 0.1, 0.01))
LEAST_WEIGHT = 1e-3


class AgeSmoother:
    """Smooths log rates, [..., age, n], that each rest on so many `deaths`, [..., age, 1].

    Wider age groups are left as they are, since each is a knot with a level of its own.
    """

    def __init__(self, cube: Cube, deaths: Floats) -> None:
        is_single = np.array([first == last for first, last in cube.age_groups])
        is_inner = is_single[:-2] & is_single[1:-1] & is_single[2:]
        identity = np.eye(len(cube.ages))
        sizes = np.interp(cube.ages[1:-1], *USUAL_BEND)
        bends = (np.diff(identity, 2, axis=0) / sizes[:, None])[is_inner]
        penalty = bends.T @ bends
        self._curve = siler_curve(typical_ages(cube))[:, None]
        self._roughness = np.linalg.solve((deaths + LEAST_WEIGHT) * identity + penalty, penalty)

    def __call__(self, log_rates: Floats) -> Floats:
        return self._curve + self.change(log_rates - self._curve)

    def change(self, log_ratios: Floats) -> Floats:
        """The same for a change in log rates, such as their slope."""
        return np.asarray(log_ratios - self._roughness @ log_ratios)
