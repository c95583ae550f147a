"""Carries the filtered state forward, along the long-run trend, the recent slope and the cohorts.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their total.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.aftermath import Aftermath, final_shock
from mortdb.forecasting.calibrated.birth_cohorts import BirthCohorts
from mortdb.forecasting.calibrated.cause_trends import Steps, levelled_off, step_weights
from mortdb.forecasting.calibrated.estimate import Estimate
from mortdb.forecasting.trends import LEAST_RATE

# Beyond the horizons that a holdout can check, these keep long forecasts plausible.
STEEPEST = 0.1  # yearly change in a long-run log rate
RISE_PERSISTENCE = 0.97  # no cause rises for ever
DEPARTURE_PERSISTENCE = 0.98  # and no population departs from the usual trend for ever
OWN_SLOPE_PERSISTENCE = 0.85  # of a population's own recent slope, in a coherent model


class CentralPath:
    """The central log rates of each series, before the causes are reconciled with their total."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, model = estimate, estimate.model
        self.weights, self._cohorts = step_weights(model.cube), BirthCohorts(estimate)
        baseline = self._baseline()
        self.level = baseline[..., -1:]  # in the last year, without any shock
        has_data = model.residuals().weight.max(axis=(1, 2, 3)) > 0
        is_final = final_shock(estimate.shocks.mask, has_data)
        self.aftermath = Aftermath(
            model.cube, is_final, baseline, estimate.long_run, estimate.shapes, estimate.tuning
        )
        self.start = self.aftermath.added_to(self.level, 0)  # in the last year, as it was

    def medians(self, years: range) -> Iterator[Floats]:
        """Each year's central log rates."""
        long_run = self._estimate.long_run
        cohorts, change = long_run.cohort_change(years), np.zeros_like(self.level)
        for ahead, steps in enumerate(self._steps(years)):
            step = np.einsum("sv,v...san->...san", self.weights, steps)
            change += np.where(long_run.is_new, np.minimum(step, step[:, :, -1:]), step)
            level = self.level + levelled_off(change) + cohorts[..., ahead, None]
            yield self.aftermath.added_to(level, ahead + 1)

    def _steps(self, years: range) -> Iterator[Steps]:
        """Each year's change in the log rates, by each view of it."""
        estimate = self._estimate
        long_run, tuning, total_level = estimate.long_run, estimate.tuning, self.level[:, :, -1:]
        correction = long_run.shared(estimate.by_age(estimate.state.slope_correction[..., None]))
        departure = long_run.departure + correction
        total_departure = departure[:, :, -1:]
        curvature = np.diff(long_run.curvature([years[0] - 1, *years]))
        slope = estimate.state.mean[:, estimate.shapes.n_knots :, None]

        def converging(slopes: Floats, ahead: int) -> Floats:
            shared = long_run.shared(slopes)
            return np.asarray(shared + (slopes - shared) * OWN_SLOPE_PERSISTENCE**ahead)

        for ahead in range(len(years)):
            usual = long_run.shared(
                np.broadcast_to(long_run.usual_slopes(total_level), self.level.shape)
            )
            faded = total_departure * (1 - DEPARTURE_PERSISTENCE**ahead)
            own = long_run.shared(usual - faded) + departure + curvature[..., ahead, None]
            own = own.clip(-STEEPEST, STEEPEST)
            own = np.where(own > 0, own * RISE_PERSISTENCE**ahead, own)

            recent = estimate.by_age(slope).copy()
            recent[:, :, -1:] *= tuning.recent_total_weight * long_run.experience
            total = recent[:, :, -1]
            both_sexes = total.mean(axis=1, keepdims=True)
            total[...] = both_sexes + (total - both_sexes) * tuning.sex_persistence**ahead
            recent = converging(recent, ahead)

            cohort = converging(self._cohorts.step(ahead), ahead)
            yield Steps(own, usual, recent, np.where(self._cohorts.is_adult[:, None], cohort, own))
            total_level = total_level + (own + recent)[:, :, -1:]
            slope = estimate.shapes.slope_step @ slope

    def _baseline(self) -> Floats:
        """The log rates that the last years would have had without a shock, for every year fitted.

        They run back from the filter's last state, so they hold only since the last calm year.
        """
        estimate = self._estimate
        years = estimate.model.cube.years
        level, slope = map(estimate.by_age, np.split(estimate.state.mean[..., None], 2, axis=1))
        slope = slope + estimate.by_age(estimate.state.slope_correction[..., None])
        baseline = estimate.long_run.log_rates(years) + level + slope * np.arange(1 - len(years), 1)
        causes = baseline[:, :, : len(estimate.model.cube.causes)]
        causes[...] = np.where(
            estimate.long_run.new_causes.is_from_shock, np.log(LEAST_RATE), causes
        )
        return baseline.clip(max=10)
