"""Carries a shock forward when the data end in one: most of it fades, and some of it stays.

With the excess x in the last year, and its mean m over the shock, the excess h years later is

    stays · m + fading^h · (x − stays · m).

For all causes the excess is in log rates. For a cause it is in rates, since it may start from zero.
Arrays are [population, sex, series, age, ...], and the last series is the total.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning

CAUSE_EXCESS = 0.1  # the prior standard deviation of a cause's excess, relative to its deaths
UNSEEN_YEARS = 2  # after so many without data, half of a cause's excess is its own drift
LEAST_SHARE = 0.5  # of a cause's usual rate, that a shortfall leaves


class Aftermath:
    """The excess over `baseline`, the log rates that each year would have had without a shock."""

    def __init__(
        self,
        cube: Cube,
        is_shock: Mask,
        baseline: Floats,
        long_run: LongRun,
        shapes: Shapes,
        tuning: Tuning,
    ) -> None:
        """`is_shock` is [population, year], and marks the years since each one's last calm year."""
        self._tuning, self._last_total = tuning, baseline[:, :, -1:, :, -1:]
        is_excess = np.broadcast_to(is_shock[:, None, None, None], baseline.shape).copy()
        # A cause that a shock brought is all excess, for as long as it has been there.
        new = long_run.new_causes
        is_excess[:, :, : len(cube.causes)] |= new.is_from_shock & ~new.before_onset
        deaths = long_run.with_total(np.where(cube.observed, cube.deaths, np.nan))
        is_excess &= np.isfinite(deaths)
        self.is_present = bool(is_excess.any())

        def excess(in_years: Mask) -> Floats:
            observed, exposure, expected = (
                np.where(in_years, each, 0).sum(axis=-1, keepdims=True)
                for each in (deaths, cube.exposure, cube.exposure * np.exp(baseline))
            )
            credibility = CAUSE_EXCESS**2 / (CAUSE_EXCESS**2 + 1 / (observed + expected + 1e-9))
            found = (observed - expected) / np.maximum(exposure, 1e-9)
            found = found * np.where(long_run.is_new, 1, credibility)
            found[:, :, -1] = _smooth_log_ratio(observed[:, :, -1], expected[:, :, -1], shapes)
            return np.asarray(found)

        years = np.arange(len(cube.years))
        latest = (is_excess.any(axis=3, keepdims=True) * years).max(axis=-1, keepdims=True)
        self._last, self._mean = excess(is_excess & (years == latest)), excess(is_excess)
        # A new cause that has begun to dwindle goes on falling, from where it last stood.
        self._mean = np.where(long_run.is_new, np.minimum(self._mean, self._last), self._mean)

        # The baseline may have run on unchecked for years before the shock. What a cause has
        # strayed from it is then mostly a new level, and the wider rates take out the common part.
        has_data = np.asarray(cube.observed.any(axis=(1, 2, 3)))
        unseen = final_shock(~has_data, has_data & ~is_shock).sum(axis=1).reshape(-1, 1, 1, 1, 1)
        drift = unseen / (unseen + UNSEEN_YEARS) * ~long_run.is_new
        drift[:, :, -1] = 0
        lasting = tuning.shock_stays * self._mean
        self._lasting = lasting + drift * (self._last - lasting)

    def added_to(self, log_rates: Floats, ahead: int) -> Floats:
        """The central log rates of the year `ahead`, with what is left of the shock."""
        if not self.is_present:
            return log_rates
        excess = self._lasting + self._tuning.shock_fading**ahead * (self._last - self._lasting)
        total, causes = log_rates[:, :, -1:], np.exp(log_rates[:, :, :-1])
        # A cause's excess improves as all causes do.
        by_cause = excess[:, :, :-1] * np.exp(np.minimum(total - self._last_total, 0))
        causes = np.log(np.maximum(causes + by_cause, LEAST_SHARE * causes))
        return np.concatenate([causes, total + excess[:, :, -1:]], axis=2)

    def errors(self, noise: Floats, ahead: int) -> Floats:
        """Errors of the total in how much stays and how fast the rest fades, from two normals."""
        tuning = self._tuning
        stays = tuning.shock_stays_error * noise[0] * self._mean[:, :, -1:]
        fades = tuning.shock_fading_error * noise[1] * self._last[:, :, -1:]
        return stays + tuning.shock_fading ** (ahead - 1) * fades


def final_shock(is_shock: Mask, has_data: Mask) -> Mask:
    """The shock years after each population's last calm one. Both masks are [population, year]."""
    calm_years_left = np.flip(np.flip(has_data & ~is_shock, axis=1).cumsum(axis=1), axis=1)
    return np.asarray(is_shock & (calm_years_left == 0))


def _smooth_log_ratio(observed: Floats, expected: Floats, shapes: Shapes) -> Floats:
    """log(observed / expected), as [..., age, 1], under a Gaussian process prior over age."""
    noise = np.eye(len(shapes.ages)) / (expected + 1e-6)
    ratio = np.log((observed + 0.5) / (expected + 0.5))
    return np.asarray(shapes.excess @ np.linalg.solve(shapes.excess + noise, ratio))
