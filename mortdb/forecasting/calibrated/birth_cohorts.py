"""An age-period-cohort projection of each cause, whatever model was fitted.

In the last years, a cause's log rate is read as α(age) + κ(year) + γ(year of birth). The period
effect κ is a random walk without drift, so a lasting trend belongs to the cohorts. The slope of γ
is a stationary AR(1) in the year of birth, so it fades to zero in cohorts that are not yet seen.
These priors identify the three effects, and the posterior mean is one ridge regression.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.estimate import Estimate
from mortdb.forecasting.calibrated.usual_trend import typical_ages

ADULT = 25  # younger people's deaths tell nothing of their later life
YEARS_READ = 25
COHORT_SPAN = 5  # years of birth that share a slope
COHORT_SLOPE = 0.02  # its standard deviation
COHORT_PERSISTENCE = 0.9  # from one year of birth to the next
PERIOD_STEP = 0.03  # the standard deviation of κ's change in a year without a shift
CELL_NOISE = 0.04  # of a log rate, beyond Poisson's
AGE_EFFECT = 30.0  # its standard deviation, which leaves it free


class BirthCohorts:
    """The slope of γ in each cause. The total has none."""

    def __init__(self, estimate: Estimate) -> None:
        cube, long_run, history = estimate.model.cube, estimate.long_run, estimate.history
        self._ages = typical_ages(cube)
        self.is_adult = self._ages > ADULT
        years = cube.years[-YEARS_READ:]
        since = np.arange(1.0 - len(years), 1)
        # Births are counted from the last year. By the last knot, any slope has faded away.
        self._knots = np.arange(since[0] - self._ages[-1], ADULT, COHORT_SPAN)
        self._slopes = np.zeros((*estimate.series, len(self._knots)))
        if not long_run.has_total or not self.is_adult.any():
            return

        # The fit's own cohort effects are carried apart, and must not count twice.
        trend = long_run.log_rates(years) - long_run.cohort_change(years)
        gaps, noise, inflation, shifts = (
            each.reshape(*estimate.series, *each.shape[1:])[..., -len(years) :]
            for each in (history.gaps, history.noise, history.inflation, estimate.state.shifts)
        )
        log_rates = (gaps + trend)[..., self.is_adult, :]
        precision = 1 / ((noise[..., self.is_adult, :] + CELL_NOISE**2) * inflation[..., None, :])

        correlation = COHORT_PERSISTENCE ** np.abs(self._knots[:, None] - self._knots)
        root = COHORT_SLOPE * np.linalg.cholesky(correlation)
        design = self._design(since, root)
        for series in np.ndindex(*estimate.series[:2], len(cube.causes)):
            # Where the filter found a shift, such as a recoding, κ is free to take it.
            prior = np.ones(design.shape[1])
            prior[-len(years) :] = 1 / shifts[series]
            weighted = design.T * precision[series].ravel()
            effects = np.linalg.solve(
                weighted @ design + np.diag(prior), weighted @ log_rates[series].ravel()
            )
            self._slopes[series] = root @ effects[: len(root)]

    def step(self, ahead: int) -> Floats:
        """What the next cohort adds at each age, `ahead` years on, as [..., series, age, 1]."""
        ramps = self._ramps(np.array([ahead, ahead + 1]) - self._ages[:, None])
        return np.asarray(self._slopes @ (ramps[:, 1] - ramps[:, 0]).T)[..., None]

    def _ramps(self, births: Floats) -> Floats:
        """What gives γ at these births, when it is multiplied by the slopes."""
        return np.asarray((births[..., None] - self._knots).clip(0, COHORT_SPAN))

    def _design(self, since: Floats, root: Floats) -> Floats:
        """As [cell, effect], for γ, α and κ, scaled so that each effect is a standard normal."""
        ages = self._ages[self.is_adult]
        cohort = self._ramps(since - ages[:, None]).reshape(-1, len(root)) @ root
        age = AGE_EFFECT * np.eye(len(ages)).repeat(len(since), axis=0)
        period = PERIOD_STEP * np.tile(np.tri(len(since)), (len(ages), 1))
        return np.hstack([cohort, age, period])
