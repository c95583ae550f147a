"""A simulated small population, whose true life expectancy is known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube, Floats

AGES = (0, 1, *range(5, 90, 5))
YEARS = tuple(range(2000, 2020))

# Each cause's rate for women in infancy, at every age and at 80, the rise in the last of these with
# each year of age, and the yearly improvement.
CAUSES = {
    "neoplasms": (0.0, 2e-5, 0.012, 0.075, 0.010),
    "circulatory": (0.0, 5e-6, 0.018, 0.115, 0.030),
    "respiratory": (1e-4, 3e-6, 0.005, 0.115, 0.010),
    "infectious": (1e-4, 3e-6, 0.001, 0.100, 0.005),
    "external": (1e-4, 1.2e-4, 0.001, 0.090, 0.020),
    "other": (3e-3, 4e-5, 0.010, 0.100, 0.015),
}
MALE_EXCESS = 1.5
RARE_SHARE = 0.001


def simulate_small_population(seed: int, deaths_a_year: float = 500) -> tuple[Cube, Floats]:
    """Poisson deaths of both sexes by cause in 19 age groups, and the true rates.

    Each cause's log rate falls in a straight line, so every model can fit the truth. The ages are
    those of a stationary population, and `deaths_a_year` counts the two sexes together.
    """
    age, since = np.arange(111)[:, None], np.array(YEARS) - np.mean(YEARS)
    infant, level, at_80, rise, improvement = np.array([*CAUSES.values()]).T[..., None, None]
    women = infant * (age == 0) + level + at_80 * np.exp(rise * (age + 0.5 - 80))
    single = np.array([[women, MALE_EXCESS * women]])
    total = single.sum(axis=2, keepdims=True)
    people = np.exp(total - total.cumsum(axis=3)) * -np.expm1(-total) / total

    deaths, exposure = (np.add.reduceat(each, AGES, axis=3) for each in (single * people, people))
    rate = deaths / exposure * np.exp(-improvement * since)
    exposure = exposure * deaths_a_year / deaths.sum() * np.ones(len(YEARS))
    drawn = np.random.default_rng(seed).poisson(rate * exposure).astype(float)
    return Cube(("SIM",), ("female", "male"), tuple(CAUSES), AGES, YEARS, drawn, exposure), rate


def simulate_wandering_population(seed: int, people: float, size: float = 1) -> tuple[Cube, Floats]:
    """The same population with a rare cause too, and with true rates that no rigid model fits.

    Each cause wanders, differently in the young and the old, and every year is good or bad for all
    causes. `size` multiplies these departures from the trend.
    """
    cube, rate = simulate_small_population(seed)
    random = np.random.default_rng([seed, 1])
    rate = np.concatenate([rate, RARE_SHARE * rate.sum(axis=2, keepdims=True)], axis=2)
    old = np.linspace(0, 1, len(AGES))[:, None]
    of_young, of_old = random.normal(0, 0.02, (2, rate.shape[2], 1, len(YEARS))).cumsum(axis=-1)
    of_year = random.normal(0, 0.02, len(YEARS))
    rate = rate * np.exp(size * ((1 - old) * of_young + old * (of_old + of_year)))
    exposure = cube.exposure * people / cube.exposure[..., 0].sum()
    deaths = random.poisson(rate * exposure).astype(float)
    return replace(cube, causes=(*cube.causes, "rare"), deaths=deaths, exposure=exposure), rate
