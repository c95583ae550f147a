"""Expert opinion: improvement converges to a target rate (Tang, eqs. 5.12, 5.13 and §7.3)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.forecasting.intervals import median
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.models.protocol import FittedModel, Rates
from mortdb.sampling import antithetic_normal

# A group's target weights its ages by the deaths of a usual life table: Gompertz's, with this mode
# and slope. So 85+ has about the target of age 91.
MODAL_AGE, SLOPE, OLDEST_AGE = 85, 0.1, 120


def towards_target(
    paths: Iterator[Rates], model: FittedModel, start: Floats, settings: ForecastSettings
) -> Iterator[Rates]:
    """Each year, the target takes the place of a growing share of the all-cause median's trend.

    All the causes of an age are scaled alike, so they keep their trends relative to one another.
    """
    target = -group_targets(settings, model.cube)[:, None]
    random = np.random.default_rng([settings.seed, 2])
    yearly_error = settings.target_error * antithetic_normal(random, settings.draws, (1,) * 5)
    # Tang forecasts one cause by the classic method, and takes the trend from the mean log rate.
    follows_tang = settings.method == "classic" and len(model.cube.causes) == 1
    slopes = model.linear_slopes() if follows_tang else None
    before, shift, error = np.log(_total(start)), np.zeros(1), np.zeros(1)
    for ahead, rates in enumerate(paths, 1):
        share = target_share(ahead, settings)
        error = error + share * yearly_error
        total = _total(rates.rate)
        centre = (
            np.log(total).mean(axis=0) if follows_tang else np.log(median(total * np.exp(error)))
        )
        own, before = centre - before if slopes is None else slopes, centre
        shift = shift + share * (target - own)
        rate = rates.rate * np.exp(shift + error)
        yield Rates(rate, model.probabilities(rate))


def target_share(ahead: int, settings: ForecastSettings) -> float:
    """The target's weight in the change of the year that is `ahead` years after the data."""
    done = min(ahead / settings.converge_over, 1)
    return 3 * done**2 - 2 * done**3


def targets_at(settings: ForecastSettings, ages: Sequence[int]) -> Floats:
    """The target improvement at each single age."""
    return np.asarray(np.interp(ages, *np.transpose(settings.targets)))


def group_targets(settings: ForecastSettings, cube: Cube) -> Floats:
    """The target improvement of each age group, which is a mean over its single ages."""
    ages = range(cube.ages[0], (cube.last_age or max(OLDEST_AGE, cube.ages[-1])) + 1)
    log_force = SLOPE * (np.array(ages) - MODAL_AGE)
    deaths, starts = np.exp(log_force - np.exp(log_force)), np.subtract(cube.ages, ages[0])
    weighted = np.add.reduceat(deaths * targets_at(settings, ages), starts)
    return np.asarray(weighted / np.add.reduceat(deaths, starts))


def _total(rate: Floats) -> Floats:
    return np.maximum(rate.sum(axis=-3, keepdims=True), LEAST_RATE)
