"""Expert opinion: improvement converges to a target rate (Tang, eqs. 5.12, 5.13 and §7.3)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.intervals import median
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.models.protocol import FittedModel, Rates
from mortdb.sampling import antithetic_normal


def towards_target(
    paths: Iterator[Rates], model: FittedModel, start: Floats, settings: ForecastSettings
) -> Iterator[Rates]:
    """Each year, the target takes the place of a growing share of the all-cause median's trend.

    All the causes of an age are scaled alike, so they keep their trends relative to one another.
    """
    target = -np.interp(model.cube.ages, *np.transpose(settings.targets))[:, None]
    random = np.random.default_rng([settings.seed, 2])
    yearly_error = settings.target_error * antithetic_normal(random, settings.draws, (1,) * 5)
    # Tang forecasts one cause by the classic method, and takes the trend from the mean log rate.
    follows_tang = settings.method == "classic" and len(model.cube.causes) == 1
    slopes = model.linear_slopes() if follows_tang else None
    before, shift, error = np.log(_total(start)), np.zeros(1), np.zeros(1)
    for ahead, rates in enumerate(paths, 1):
        done = min(ahead / settings.converge_over, 1)
        share = 3 * done**2 - 2 * done**3
        error = error + share * yearly_error
        total = _total(rates.rate)
        centre = (
            np.log(total).mean(axis=0) if follows_tang else np.log(median(total * np.exp(error)))
        )
        own, before = centre - before if slopes is None else slopes, centre
        shift = shift + share * (target - own)
        rate = rates.rate * np.exp(shift + error)
        yield Rates(rate, model.probabilities(rate))


def _total(rate: Floats) -> Floats:
    return np.maximum(rate.sum(axis=-3, keepdims=True), LEAST_RATE)
