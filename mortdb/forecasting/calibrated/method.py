"""Simulates the filtered state forward, and reconciles the causes with their total."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.history import correlation_of_units, observe
from mortdb.forecasting.calibrated.kalman import learn
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import FittedModel, Rates
from mortdb.sampling import antithetic

# Beyond the horizons that a holdout can check, these keep long forecasts plausible.
STEEPEST = 0.1  # yearly change in a long-run log rate
RISE_PERSISTENCE = 0.97  # no cause rises for ever
OWN_SLOPE_PERSISTENCE = 0.85  # of a population's own recent slope, in a coherent model
HIGHEST_RATE = 2.0  # all causes: on the actuarial basis, no one survives the year

MAX_RECONCILIATION_WEIGHT = 2.0
SHIFT_SHOWN = 9.0  # a level shock of three times the usual size is listed as a shift


class Calibrated:
    """The default method. docs/forecasting.md gives its equations."""

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, tuning: Tuning = TUNING
    ) -> None:
        self._model, self._tuning = model, tuning
        self._shapes = Shapes(model.cube.ages, tuning)
        self._long_run = LongRun(model, self._shapes, tuning)
        history = observe(model, self._long_run, tuning)
        self._state = learn(history, self._shapes, tuning)
        self._series = self._long_run.deaths.shape[:3]
        self._correlation = correlation_of_units(history, int(np.prod(self._series[:2])))
        # A series' past level shocks, as a variance relative to the usual one.
        seen = np.trace(self._state.level, axis1=1, axis2=2) * self._state.shifts.mean(axis=1)
        self._relative_variance = (seen / np.trace(self._shapes.level.sum(0))).reshape(
            *self._series, 1, 1
        )

        level, _ = np.split(self._state.mean[..., None], 2, axis=1)
        self._first = self._long_run.log_rates(model.cube.years[-1:]) + self._by_age(level)
        self.start = self._reconcile(self._first, np.zeros_like(self._first))
        self.details = {"forecast_shifts": self._shifts()}

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        # Paths come in antithetic pairs, which halves the work and steadies the medians.
        paths = zip(self._medians(years), self._errors((draws + 1) // 2, random), strict=False)
        for median, errors in paths:
            errors = antithetic(errors, draws, axis=-1)
            rate = np.moveaxis(self._reconcile(median, errors), -1, 0)[..., None]
            yield Rates(rate, self._model.probabilities(rate))

    def _medians(self, years: range) -> Iterator[Floats]:
        """Each year's central log rates, which follow the trend and the recent slope."""
        long_run, shapes = self._long_run, self._shapes
        correction = long_run.shared(self._by_age(self._state.slope_correction[..., None]))
        steps = np.diff(long_run.log_rates([years[0] - 1, *years])) + correction
        slope, level = self._state.mean[:, shapes.n_knots :, None], self._first
        for ahead in range(len(years)):
            step = steps[..., ahead, None].clip(-STEEPEST, STEEPEST)
            recent = self._by_age(slope)
            shared = long_run.shared(recent)
            level = level + np.where(step > 0, step * RISE_PERSISTENCE**ahead, step)
            level = level + shared + (recent - shared) * OWN_SLOPE_PERSISTENCE**ahead
            slope = shapes.slope_step @ slope
            yield level

    def _errors(self, draws: int, random: np.random.Generator) -> Iterator[Floats]:
        """Each year's departures from the median, as [population, sex, series, age, draw]."""
        state, shapes, tuning = self._state, self._shapes, self._tuning
        n_years, knots = len(self._model.cube.years), shapes.n_knots

        def shocks(root: Floats) -> Floats:
            noise = random.standard_normal((*self._series, root.shape[-1], draws), dtype=np.float32)
            if self._correlation:
                common = random.standard_normal(noise.shape[2:], dtype=np.float32)
                noise = (1 - self._correlation) ** 0.5 * noise + self._correlation**0.5 * common
            return root @ noise.reshape(-1, *noise.shape[3:])

        is_cause = np.arange(self._series[2])[:, None, None] < self._series[2] - 1
        cause_width = tuning.cause_width * self._relative_variance ** (tuning.width_power / 2)
        width = np.where(is_cause, cause_width, tuning.all_cause_width)
        width = width * np.exp(random.normal(0, tuning.width_error, (*self._series, 1, draws)))
        level_root, slope_root, transitory_root, jump_root = map(
            _cholesky, (state.level, state.slope, state.transitory, shapes.jump)
        )
        level, slope = np.split(shocks(_cholesky(state.covariance)), 2, axis=1)
        drift_error = tuning.drift_error * np.sqrt(state.shifts.mean(axis=1) / n_years)
        drift = shocks(level_root) * drift_error[:, None, None]
        offset, trend = self._ratio_errors(draws, random)
        trend = trend + self._long_run.slope_errors(draws, random)
        slope_step = shapes.slope_step.astype(np.float32)
        chance = np.broadcast_to(tuning.jump_chance * is_cause, (*self._series, 1, 1)).reshape(
            -1, 1
        )
        while True:
            level += slope + drift + shocks(level_root)
            slope = slope_step @ slope + shocks(slope_root)
            series, path = np.nonzero(random.random((len(level), draws)) < chance)
            level[series, :, path] += random.standard_normal((len(path), knots)) @ jump_root.T
            offset = offset + trend
            transitory = shocks(transitory_root).reshape(offset.shape)
            yield (width * (self._by_age(level) + offset + transitory)).astype(np.float32)

    def _ratio_errors(self, draws: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """What an error in the published ratios does to the last level, and to the slope."""
        errors, cube = np.zeros((2, *self._first.shape)), self._model.cube
        if cube.ratio_error is not None:
            last, first = cube.ratio_error[..., -1:], cube.ratio_error[..., :1]
            errors[:, :, :, : len(cube.causes)] = last, (last - first) / (len(cube.years) - 1)
        level, slope = errors * random.standard_normal((*self._series, 1, draws))
        return level, slope

    def _reconcile(self, median: Floats, errors: Floats) -> Floats:
        """Rates by cause that sum, in every draw, to a total led by the all-cause forecast."""
        logs = (median.astype(np.float32) + errors).clip(-40, 10)
        if not self._long_run.has_total:
            return np.minimum(np.exp(logs), HIGHEST_RATE).astype(float)
        tuning, causes = self._tuning, np.exp(logs[:, :, :-1])
        summed = causes.sum(axis=2, keepdims=True)
        gap = np.log(np.exp(median[:, :, :-1]).sum(axis=2, keepdims=True)) - median[:, :, -1:]
        total = logs[:, :, -1:] + (1 - tuning.all_cause_weight) * gap
        total += tuning.cause_feedback * (np.log(summed) - total)
        # The less certain a cause is, the more of the gap to the total it takes.
        weight = (self._relative_variance[:, :, :-1] ** tuning.reconciliation_power).astype(
            np.float32
        )
        weight = weight * (summed / (weight * causes).sum(axis=2, keepdims=True))
        causes *= np.exp(
            np.minimum(weight, MAX_RECONCILIATION_WEIGHT)
            * (total - np.log(summed)).astype(np.float32)
        )
        total = np.minimum(np.exp(total), HIGHEST_RATE)
        return np.asarray(causes * (total / causes.sum(axis=2, keepdims=True)), dtype=float)

    def _by_age(self, at_knots: Floats) -> Floats:
        """From [series, knot, n] to [population, sex, series, age, n]."""
        to_ages = self._shapes.to_ages.astype(at_knots.dtype)
        values = at_knots if len(to_ages) == self._shapes.n_knots else to_ages @ at_knots
        return values.reshape(*self._series, *values.shape[1:])

    def _shifts(self) -> list[dict[str, Any]]:
        """The rows of `forecast_shifts`: past level shocks far beyond the usual size."""
        cube, shifts = self._model.cube, self._state.shifts.reshape(*self._series, -1)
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


def _cholesky(covariance: Floats) -> Floats:
    jitter = 1e-12 + 1e-9 * np.abs(covariance).max(axis=(-2, -1), keepdims=True)
    return np.linalg.cholesky(covariance + jitter * np.eye(covariance.shape[-1])).astype(np.float32)
