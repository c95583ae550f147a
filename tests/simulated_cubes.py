"""Small simulated cubes whose true probabilities are known."""

import numpy as np

from mortdb.cube import Cube
from mortdb.models.catalogue import LEVEL, OWN_TREND
from mortdb.models.likelihoods import Multinomial
from mortdb.models.specification import Specification

MLG_LC = Specification(Multinomial(), LEVEL, OWN_TREND)


def simulated_cube(seed=0, *, shape=(1, 1, 3, 5, 12), people=200_000):
    """Multinomial deaths from a Lee-Carter predictor, and the probabilities behind them."""
    random = np.random.default_rng(seed)
    populations, sexes, causes, ages, years = shape
    alpha = np.linspace(-7, -4, ages)[:, None] + random.normal(0, 0.3, (*shape[:4], 1))
    beta = random.uniform(0.5, 1.5, (*shape[:4], 1))
    kappa = random.normal(-0.04, 0.04, (*shape[:3], 1, years)).cumsum(axis=-1)
    odds = np.exp(alpha + beta * kappa)
    truth = odds / (1 + odds.sum(axis=2, keepdims=True))
    cube = Cube(
        populations=tuple(f"P{number}" for number in range(populations)),
        sexes=("female", "male")[:sexes],
        causes=tuple(f"c{number}" for number in range(causes)),
        ages=tuple(range(40, 40 + 5 * ages, 5)),
        years=tuple(range(2000, 2000 + years)),
        deaths=draw_deaths(truth, people, random),
        exposure=np.full((populations, sexes, 1, ages, years), float(people)),
    )
    return cube, truth


def draw_deaths(probability, people, random):
    outcomes = np.concatenate([probability, 1 - probability.sum(axis=2, keepdims=True)], axis=2)
    counts = random.multinomial(people, np.moveaxis(outcomes, 2, -1))
    return np.moveaxis(counts[..., :-1], -1, 2).astype(float)
