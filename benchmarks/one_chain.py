"""The thesis's M0, and the effective draws a second of one chain on it."""

import time
from functools import cache

import numpy as np
from real_data import THESIS, cube_of

from mortdb.inference.bayes.arima import orders_of
from mortdb.inference.bayes.chains import Chain, Plan, load_arviz, nuts
from mortdb.inference.bayes.density import Density
from mortdb.inference.bayes.priors import HIERARCHICAL
from mortdb.inference.bayes.whitening import Whitened
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import one_thread

WARMUP, DRAWS = 400, 1000


@cache
def m0():
    """M0's objective, its maximum-likelihood θ, and the ARIMA orders of each κ's prior."""
    model, _ = find_model("m0").fit(cube_of("XEW", **THESIS), FitOptions())
    objective = model.problem().objective(model.problem().parts[0])
    theta = objective.constraints.normalise(objective.part.pack(model.parameters))
    return objective, theta, orders_of(objective, theta)


def by_nutpie(target, seed):
    return nuts(Chain(target, Plan(DRAWS, WARMUP), seed)).points


def draws_a_second(sampler, seed: int = 1):
    """The least and the median effective sample size over α, β and κ, per processor second.

    The time includes whitening and warm-up.
    """
    arviz, (objective, theta, orders) = load_arviz(), m0()
    started, constraints = time.process_time(), objective.constraints
    with one_thread():
        points = sampler(Whitened(Density(objective, theta, HIERARCHICAL, 1.0, orders)), seed)
    seconds = time.process_time() - started
    draws = np.array(
        [constraints.as_published(constraints.normalise(x[: len(theta)])) for x in points]
    )
    effective = arviz.ess(arviz.convert_to_dataset(draws[None]))["x"].to_numpy()
    return np.array([effective.min(), np.median(effective)]) / seconds
