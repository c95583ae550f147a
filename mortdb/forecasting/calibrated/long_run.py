"""The long-run trend about which the data wander: the model's, shrunk where it is noisy.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their total.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.trends import (
    LEAST_RATE,
    drift_lines,
    group_mean,
    log_trend,
    mean_deaths,
    mean_slope,
    weighted_history,
)
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import FittedModel

USUAL_SLOPE = -0.015  # what a very short all-cause series is shrunk towards
USUAL_STEP, USUAL_TOTAL_STEP = 0.03, 0.015  # of a log rate in a year
PARAMETER_DRAWS = 200


class LongRun:
    """The yearly change in each log rate, by empirical Bayes.

    An age's slope is shrunk towards its neighbours', the total's towards the usual slope, and
    each cause's towards the total's. The noisier a slope, the greater its shrinkage weight.
    """

    def __init__(self, model: FittedModel, shapes: Shapes, tuning: Tuning) -> None:
        cube, self._model = model.cube, model
        self._history, self._n_years = weighted_history(model), len(cube.years)
        self.has_total = len(cube.causes) > 1
        self.deaths = self.with_total(mean_deaths(model))
        self._ends = ends = (cube.years[0], cube.years[-1])
        lines = drift_lines(self._history, [0, self._n_years - 1])
        total = model.rates_at(ends, lines).total().rate
        self._total_ends = np.log(np.maximum(total, LEAST_RATE))
        self._own_slope = mean_slope(self._unshrunk(ends), self._n_years)

        noise = 2 / (self.deaths * (self._n_years - 1) ** 2)  # of a slope, from Poisson's alone
        self._shrinkage = noise / (noise + tuning.age_spread**2)
        self._slope_error = np.sqrt(noise * (1 - self._shrinkage))
        slope = self._own_slope + self._shrinkage * (
            shapes.smoother() @ self._own_slope - self._own_slope
        )

        def towards(target: Floats | float, own: Floats, step: float, noise: Floats) -> Floats:
            variance = step**2 / (self._n_years - 1) + noise / 4
            return own + variance / (variance + tuning.cause_spread**2) * (target - own)

        total = towards(USUAL_SLOPE, slope[:, :, -1:], USUAL_TOTAL_STEP, noise[:, :, -1:])
        causes = towards(total, slope[:, :, :-1], USUAL_STEP, noise[:, :, :-1])
        self.slope = np.concatenate([causes, total], axis=2)

        self.groups = model.trend_groups()
        if self.groups is not None and self.has_total:
            self.groups = np.dstack([self.groups, self.groups[:, :, :1] + self.groups.max() + 1])
        self.slope = self.shared(self.slope)

    def with_total(self, values: Floats) -> Floats:
        """Append the sum over causes as one more series."""
        total = values.sum(axis=2, keepdims=True)
        return np.concatenate([values, total], axis=2) if self.has_total else values

    def shared(self, slopes: Floats) -> Floats:
        """In a coherent model, the series that share a trend get the same slope."""
        return slopes if self.groups is None else group_mean(slopes, self.deaths, self.groups)

    def log_rates(self, years: Sequence[int] | range) -> Floats:
        """The trend, which passes through the fit's last year with the shrunk slope."""
        since = np.asarray(years) - self._ends[1]
        return self._unshrunk(years) + (self.slope - self._own_slope) * since

    def slope_errors(self, draws: int, random: np.random.Generator) -> Floats:
        """What the parameters' uncertainty does to the slope, as [..., age, draw]."""
        model = self._model
        if not model.n_stored_draws:
            return self._slope_error * random.standard_normal((*self.deaths.shape[:-1], draws))
        slopes = []
        for each in model.draws(PARAMETER_DRAWS, random):
            rates = each.rates_at(self._ends, fill_gaps(each.period_effects())[:, [0, -1]]).rate
            logs = np.log(np.maximum(self.with_total(rates), LEAST_RATE))
            slopes.append(mean_slope(logs, self._n_years))
        errors = np.concatenate(slopes, axis=-1)
        errors = (errors - errors.mean(axis=-1, keepdims=True)) * np.sqrt(1 - self._shrinkage)
        return errors[..., np.arange(draws) % errors.shape[-1]]

    def _unshrunk(self, years: Sequence[int] | range) -> Floats:
        """The model's own trend."""
        causes = log_trend(self._model, self._history, years)
        if not self.has_total:
            return causes
        # The total keeps its own straight line, since summed causes drift pessimistic.
        since = np.asarray(years) - self._ends[1]
        total = self._total_ends[..., 1:] + mean_slope(self._total_ends, self._n_years) * since
        return np.concatenate([causes, total], axis=2)
