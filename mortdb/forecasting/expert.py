"""Expert opinion: improvement converges to a target rate (Tang, eqs. 5.12, 5.13 and §7.3)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.models.protocol import FittedModel, Rates
from mortdb.sampling import antithetic_normal


def towards_target(
    paths: Iterator[Rates], model: FittedModel, start: Floats, settings: ForecastSettings
) -> Iterator[Rates]:
    """Each year, the target takes the place of a growing share of the forecast's own trend."""
    target = -np.interp(model.cube.ages, *np.transpose(settings.targets))[:, None]
    random = np.random.default_rng([settings.seed, 2])
    errors = antithetic_normal(random, settings.draws, (1, 1, 1, 1, 1))
    target = target + settings.target_error * errors
    slopes = model.linear_slopes() if settings.method == "classic" else None
    before, shift = np.log(np.maximum(start, LEAST_RATE)), np.zeros(1)
    for ahead, rates in enumerate(paths, 1):
        centre = np.log(np.maximum(rates.rate, LEAST_RATE)).mean(axis=0)
        own, before = centre - before if slopes is None else slopes, centre
        done = min(ahead / settings.converge_over, 1)
        shift = shift + (3 * done**2 - 2 * done**3) * (target - own)
        rate = rates.rate * np.exp(shift)
        yield Rates(rate, model.probabilities(rate))
