"""Carries the filtered state forward, and reconciles the causes with their total.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their total.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.aftermath import Aftermath, final_shock
from mortdb.forecasting.calibrated.history import correlation_of_units, observe
from mortdb.forecasting.calibrated.kalman import learn
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.calibrated.uncertainty import simulate_errors
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import find_shocks
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.parallel import prefetched
from mortdb.sampling import antithetic

# Beyond the horizons that a holdout can check, these keep long forecasts plausible.
STEEPEST = 0.1  # yearly change in a long-run log rate
RISE_PERSISTENCE = 0.97  # no cause rises for ever
DEPARTURE_PERSISTENCE = 0.98  # and no population departs from the usual trend for ever
OWN_SLOPE_PERSISTENCE = 0.85  # of a population's own recent slope, in a coherent model
HIGHEST_RATE = 2.0  # all causes: on the actuarial basis, no one survives the year
RISING_FROM = 60  # the age from which all-cause rates rise with age, in every path
MAX_RECONCILIATION_WEIGHT = 2.0
UNEVEN_GAP = 0.3  # in logs; the causes share any larger gap to their total pro rata
SHIFT_SHOWN = 9.0  # a level shock of three times the usual size is listed as a shift
WORTH_A_THREAD = 600_000  # values in a year, past which the next year's errors are made alongside


class Calibrated:
    """The default method. docs/forecasting.md gives its equations."""

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, tuning: Tuning = TUNING
    ) -> None:
        cube, weight = model.cube, model.residuals().weight
        self.model, self.tuning = model, tuning
        self.shocks = find_shocks(cube, weight, settings.shock_years)
        self.shapes = Shapes(cube.ages, tuning)
        self.long_run = LongRun(model, self.shapes, tuning, self.shocks.mask)
        self.history = observe(model, self.long_run, tuning)
        self.state = learn(self.history, self.shapes, tuning)
        self.series = self.long_run.deaths.shape[:3]
        self.correlation = correlation_of_units(self.history, int(np.prod(self.series[:2])))

        # A series' past level shocks, as a variance relative to the usual one.
        seen = np.trace(self.state.level, axis1=1, axis2=2) * self.state.shifts.mean(axis=1)
        relative = (seen / np.trace(self.shapes.level.sum(0))).reshape(*self.series, 1, 1)
        self.relative_variance = np.where(self.long_run.is_new, 1.0, relative)

        baseline = self._baseline()
        self.level = baseline[..., -1:]  # in the last year, without any shock
        is_final = final_shock(self.shocks.mask, weight.max(axis=(1, 2, 3)) > 0)
        self.aftermath = Aftermath(cube, is_final, baseline, self.long_run, self.shapes, tuning)
        first = self.aftermath.added_to(self.level, 0)
        self.start = self._reconcile(first, np.zeros_like(first))
        self.start_without_shock = self._reconcile(self.level, np.zeros_like(first))
        self.details = {"forecast_shifts": self._shifts()}
        self.notes = (*self.shocks.notes, *self._new_cause_notes())
        self.cautions = self.shocks.cautions

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        return self.simulate_some(years, years, draws, random)

    def simulate_some(
        self, years: range, wanted: Container[int], draws: int, random: np.random.Generator
    ) -> Iterator[Rates]:
        """The same paths, in the `wanted` years alone."""
        errors: Iterator[Floats] = islice(
            simulate_errors(self, (draws + 1) // 2, random), len(years)
        )
        if self.level.size * draws > WORTH_A_THREAD:
            errors = prefetched(errors)
        for year, median, half in zip(years, self._medians(years), errors, strict=True):
            if year in wanted:
                rate = self._reconcile(median, antithetic(half, draws, axis=-1))
                rate = np.moveaxis(rate, -1, 0)[..., None]
                yield Rates(rate, self.model.probabilities(rate))

    def by_age(self, at_knots: Floats) -> Floats:
        """From [series, knot, n] to [population, sex, series, age, n]."""
        to_ages = self.shapes.to_ages.astype(at_knots.dtype)
        values = at_knots if len(to_ages) == self.shapes.n_knots else to_ages @ at_knots
        return values.reshape(*self.series, *values.shape[1:])

    def _baseline(self) -> Floats:
        """The log rates that the last years would have had without a shock, for every year fitted.

        They run back from the filter's last state, so they hold only since the last calm year.
        """
        years = self.model.cube.years
        level, slope = map(self.by_age, np.split(self.state.mean[..., None], 2, axis=1))
        slope = slope + self.by_age(self.state.slope_correction[..., None])
        baseline = self.long_run.log_rates(years) + level + slope * np.arange(1 - len(years), 1)
        causes = baseline[:, :, : len(self.model.cube.causes)]
        causes[...] = np.where(self.long_run.new_causes.is_from_shock, np.log(LEAST_RATE), causes)
        return baseline.clip(max=10)

    def _medians(self, years: range) -> Iterator[Floats]:
        """Each year's central log rates, which follow the trend and the recent slope."""
        long_run, tuning, level = self.long_run, self.tuning, self.level
        correction = long_run.shared(self.by_age(self.state.slope_correction[..., None]))
        departure = long_run.departure + correction
        total_departure = departure[:, :, -1:]
        curvature = np.diff(long_run.curvature([years[0] - 1, *years]))
        cohorts = long_run.cohort_change(years)
        slope = self.state.mean[:, self.shapes.n_knots :, None]
        for ahead in range(len(years)):
            usual = np.broadcast_to(long_run.usual_slopes(level[:, :, -1:]), level.shape)
            faded = total_departure * (1 - DEPARTURE_PERSISTENCE**ahead)
            step = long_run.shared(usual - faded) + departure + curvature[..., ahead, None]
            step = step.clip(-STEEPEST, STEEPEST)
            step = np.where(step > 0, step * RISE_PERSISTENCE**ahead, step)

            recent = self.by_age(slope).copy()
            recent[:, :, -1:] *= tuning.recent_total_weight * long_run.experience
            total = recent[:, :, -1]
            both_sexes = total.mean(axis=1, keepdims=True)
            total[...] = both_sexes + (total - both_sexes) * tuning.sex_persistence**ahead
            shared = long_run.shared(recent)
            step = step + shared + (recent - shared) * OWN_SLOPE_PERSISTENCE**ahead

            level = level + np.where(long_run.is_new, np.minimum(step, step[:, :, -1:]), step)
            slope = self.shapes.slope_step @ slope
            yield self.aftermath.added_to(level + cohorts[..., ahead, None], ahead + 1)

    def _reconcile(self, median: Floats, errors: Floats) -> Floats:
        """Rates by cause that sum, in every draw, to a total led by the all-cause forecast."""
        logs = median.astype(np.float32) + errors
        logs.clip(-40, 10, out=logs)
        if not self.long_run.has_total:
            return self._bounded(logs).astype(float)
        tuning, causes = self.tuning, np.exp(logs[:, :, :-1])
        summed = causes.sum(axis=2, keepdims=True)
        gap = np.log(np.exp(median[:, :, :-1]).sum(axis=2, keepdims=True)) - median[:, :, -1:]
        total = logs[:, :, -1:] + ((1 - tuning.all_cause_weight) * gap).astype(np.float32)
        log_summed = np.log(summed)
        total += tuning.cause_feedback * (log_summed - total)
        # The less certain a cause is, the more of the gap to the total it takes.
        weight = self.relative_variance[:, :, :-1] ** tuning.reconciliation_power
        weight = weight.astype(np.float32)
        weighted_sum = np.einsum("psc,pscad->psad", weight[..., 0, 0], causes)[:, :, None]
        weight = weight * (summed / weighted_sum)
        weight.clip(0, MAX_RECONCILIATION_WEIGHT, out=weight)
        weight *= (total - log_summed).clip(-UNEVEN_GAP, UNEVEN_GAP)
        causes *= np.exp(weight, out=weight)
        causes *= self._bounded(total) / causes.sum(axis=2, keepdims=True)
        return np.asarray(causes, float)

    def _bounded(self, total_log_rates: Floats) -> Floats:
        """All-cause rates that rise with age among the old, and leave someone alive."""
        rates = np.minimum(np.exp(total_log_rates), HIGHEST_RATE)
        ages = self.model.cube.ages
        for place in range(int(np.searchsorted(ages, RISING_FROM)) + 1, len(ages)):
            np.maximum(rates[..., place, :], rates[..., place - 1, :], out=rates[..., place, :])
        return rates

    def _new_cause_notes(self) -> list[Note]:
        is_new = self.long_run.new_causes.is_new.any(axis=(0, 1, 3, 4))
        names = ", ".join(np.compress(is_new, self.model.cube.causes))
        text = f"Deaths from {names} rose from zero, which is not taken as a trend."
        return [Note("new_cause", text)] if names else []

    def _shifts(self) -> list[dict[str, Any]]:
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
