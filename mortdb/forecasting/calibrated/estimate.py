"""Learns the state-space model of a fit from its calm years.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their total.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.correlated import CorrelatedNormal
from mortdb.forecasting.calibrated.history import correlation_of_units, observe
from mortdb.forecasting.calibrated.kalman import learn
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.matrices import cholesky, transpose
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import find_shocks
from mortdb.models.protocol import FittedModel

PAST_PAIRS = 200  # the past has at most so many antithetic pairs of draws
LAST_STATE_STREAM = 7  # keeps these random numbers apart from the paths' own
SHIFT_SHOWN = 9.0  # a level shock of three times the usual size is listed as a shift


class Estimate:
    """The shock years, the long-run trend, and the filter's last state and variances."""

    def __init__(self, model: FittedModel, settings: ForecastSettings, tuning: Tuning) -> None:
        cube, weight = model.cube, model.residuals().weight
        self.model, self.tuning, self.seed = model, tuning, settings.seed
        self.shocks = find_shocks(cube, weight, settings.shock_years)
        self.shapes = Shapes(cube.ages, tuning)
        self.long_run = LongRun(model, self.shapes, tuning, self.shocks.mask)
        self.history = observe(model, self.long_run, self.shapes, tuning)
        self.state = learn(self.history, self.shapes, tuning)
        self.series = self.long_run.deaths.shape[:3]
        self.correlation = correlation_of_units(self.history, int(np.prod(self.series[:2])))

        # A series' past level shocks, as a variance relative to the usual one.
        seen = np.trace(self.state.level, axis1=1, axis2=2) * self.state.shifts.mean(axis=1)
        relative = (seen / np.trace(self.shapes.level.sum(0))).reshape(*self.series, 1, 1)
        self.relative_variance = np.where(self.long_run.is_new, 1.0, relative)

    def by_age(self, at_knots: Floats) -> Floats:
        """From [series, knot, n] to [population, sex, series, age, n]."""
        to_ages = self.shapes.to_ages.astype(at_knots.dtype)
        values = at_knots if len(to_ages) == self.shapes.n_knots else to_ages @ at_knots
        return values.reshape(*self.series, *values.shape[1:])

    def last_errors(self, draws: int) -> Floats:
        """Draws of the last state's error, [series, state, draw], which past and future share.

        The first is zero, so that the first path is the estimate in every year of the past. They
        repeat after `PAST_PAIRS`, which are scaled to have exactly the state's covariance. The
        sexes and the populations share them as they share later shocks, or sums would be too sure.
        """
        random = np.random.default_rng([self.seed, LAST_STATE_STREAM])
        shared = self.correlation, self.tuning.sex_correlation
        draw = CorrelatedNormal(self.series, *shared, PAST_PAIRS, random)
        size = self.state.mean.shape[1]
        normal: Floats = draw(size).reshape(-1, size, PAST_PAIRS).astype(float)
        normal[..., 0] = 0
        normal = np.linalg.solve(cholesky(normal @ transpose(normal) / PAST_PAIRS), normal)
        errors = cholesky(self.state.covariance) @ normal.astype(np.float32)
        return errors.take(range(draws), axis=-1, mode="wrap")

    def shifts(self) -> list[dict[str, Any]]:
        """The rows of `forecast_shifts`: past level shocks far beyond the usual size."""
        cube, shifts = self.model.cube, self.state.shifts.reshape(*self.series, -1)
        causes = (*cube.causes, "all")
        return [
            {
                "population": cube.populations[population],
                "sex": cube.sexes[sex],
                "cause": causes[cause],
                "year": cube.years[year],
                "size": np.sqrt(shifts[population, sex, cause, year]),
            }
            for population, sex, cause, year in np.argwhere(shifts > SHIFT_SHOWN)
        ]
