"""Learns the state-space model of a fit from its calm years.

The method is nested, from the top down. An estimate of several causes holds a `wider` one, of
their groups or of all causes, whose rates they share out. The widest has a single series.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their sum,
against which their trends are measured. It is in no result.
"""

from __future__ import annotations

from typing import Any, Self, cast

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.calibrated.correlated import CorrelatedNormal
from mortdb.forecasting.calibrated.history import correlation_of_units, observe
from mortdb.forecasting.calibrated.kalman import learn
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.matrices import cholesky, transpose
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.calibrated.volatility import Volatility
from mortdb.forecasting.calibrated.wider import group_members, wider_fit
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import Shocks, find_shocks
from mortdb.models.protocol import FittedModel

PAST_PAIRS = 200  # the past has at most so many antithetic pairs of draws
LAST_STATE_STREAM = 7  # keeps these random numbers apart from the paths' own
SHIFT_SHOWN = 9.0  # a level shock of three times the usual size is listed as a shift


class Estimate:
    """The shock years, the long-run trend, and the filter's last state and variances."""

    def __init__(self, model: FittedModel, settings: ForecastSettings, tuning: Tuning) -> None:
        cube, weight = model.cube, model.residuals().weight
        self.model, self.tuning, self.seed = model, tuning, settings.seed
        self.members = group_members(cube)
        self.wider: Self | None = None
        if len(cube.causes) > 1:
            self.wider = cast(Self, type(self)(wider_fit(model), settings, tuning))
        self.depth: int = self.wider.depth + 1 if self.wider else 0
        self.shocks: Shocks = (
            self.wider.shocks if self.wider else find_shocks(cube, weight, settings.shock_years)
        )
        self.occurs = self._occurs()
        self.shapes = Shapes(cube.ages, tuning)
        self.long_run = LongRun(model, self.shapes, tuning, self.shocks.mask)
        self.history = observe(model, self.long_run, self.shapes, tuning)
        self.state = learn(self.history, self.shapes, tuning)
        is_seen = (self.long_run.weight > 0) & ~self.long_run.new_causes.before_onset
        self.volatility = Volatility(cube, is_seen)
        self.series = self.long_run.deaths.shape[:3]
        units = int(np.prod(self.series[:2]))
        self.correlation: float = (
            self.wider.correlation if self.wider else correlation_of_units(self.history, units)
        )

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
        random = np.random.default_rng([self.seed, LAST_STATE_STREAM, self.depth])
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
        own = [
            {
                "population": cube.populations[population],
                "sex": cube.sexes[sex],
                "cause": cube.causes[cause],
                "year": cube.years[year],
                "size": np.sqrt(shifts[population, sex, cause, year]),
            }
            for population, sex, cause, year in np.argwhere(shifts > SHIFT_SHOWN)
            if cause < len(cube.causes)
        ]
        return own + self.widest.shifts() if self.wider else own

    @property
    def widest(self) -> Self:
        """The estimate of all causes together."""
        return self.wider.widest if self.wider else self

    def _occurs(self) -> Mask:
        """False for a cause of which a sex does not die, as [population, sex, cause, 1, 1]."""
        cube = self.model.cube
        occurs = ~cube.never_occurs | ~cube.observed.any(axis=(3, 4), keepdims=True)
        for each in self.members:  # some cause must hold whatever rate its group has
            occurs[:, :, each] |= ~occurs[:, :, each].any(axis=2, keepdims=True)
        return np.asarray(occurs)
