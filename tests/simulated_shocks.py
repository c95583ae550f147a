"""Simulated populations whose log rates are random walks, with any shock that a test adds."""

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube

AGES = tuple(range(0, 90, 10))
SHARES = np.array([0.5, 0.3, 0.2])


def calm_cube(seed, years, *, people=5e6, step=0.015, transitory=0.015, causes=1):
    """Poisson deaths of two sexes with `people` each, and no shock.

    `step` and `transitory` are the standard deviations of the permanent and one-year changes
    that all cells share. Each cell also has changes of its own, half as large.
    """
    random = np.random.default_rng(seed)
    shape = (1, 2, causes, len(AGES), len(years))

    def changes(size):
        return random.normal(0, size, len(years)) + random.normal(0, size / 2, shape)

    by_age = np.maximum(-9.8 + 0.09 * (np.array(AGES) + 5), -7.5)[:, None]
    shares = (SHARES[:causes] / SHARES[:causes].sum())[:, None, None]
    rate = shares * np.exp(by_age + (changes(step) - 0.015).cumsum(axis=-1) + changes(transitory))
    pyramid = np.array([13, 13, 13, 13, 13, 13, 11, 7, 4])[:, None] / 100
    exposure = people * pyramid * np.ones((1, 2, 1, 1, len(years)))
    deaths = random.poisson(rate * exposure).astype(float)
    names = tuple(f"c{number}" for number in range(causes))
    return Cube(("SIM",), ("female", "male"), names, AGES, tuple(years), deaths, exposure)


def with_shock(cube, years, rise, *, young_men=False):
    """The cube with `rise` times as many deaths again in `years`, and the deaths added."""
    hit = np.broadcast_to(np.isin(cube.years, years), cube.shape).copy()
    if young_men:
        hit[:, 0] = False
        hit &= np.isin(cube.ages, (20, 30, 40))[:, None]
    added = np.random.default_rng(0).poisson(rise * cube.deaths * hit)
    return replace(cube, deaths=cube.deaths + added), added
