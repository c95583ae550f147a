"""Simulated pension schemes of individual lives, whose true ratio by amounts is known."""

import numpy as np

from mortdb.amounts import Amounts
from mortdb.cube import Cube
from mortdb.runs.experience import ratio_interval

YEARS = tuple(range(2010, 2020))
PENSIONS = {
    "lognormal 0.8": lambda random, count: random.lognormal(0, 0.8, count),
    "lognormal 1": lambda random, count: random.lognormal(0, 1, count),
    "lognormal 1.3": lambda random, count: random.lognormal(0, 1.3, count),
    "Pareto 2.5": lambda random, count: 1 + random.pareto(2.5, count),
}


def coverage(random, schemes, pensions, count, width=1, gradient=0):
    """The share of intervals that hold: with squares, without, and with equal pensions assumed."""
    return np.mean(
        [_holds(random, pensions(random, count), width, gradient) for _ in range(schemes)], 0
    )


def _holds(random, pension, width, gradient):
    count, ages = len(pension), tuple(range(60, 100, width))
    over_60 = np.minimum(random.exponential(12, count), 39).astype(int)
    cell = over_60 // width * len(YEARS) + random.integers(len(YEARS), size=count)
    standard = 0.006 * np.exp(0.1 * over_60)
    force = 0.8 * standard * (pension / np.median(pension)) ** -gradient
    time = np.minimum(random.exponential(1 / force), 1)

    def by_cell(values):
        return np.bincount(cell, values, len(ages) * len(YEARS)).reshape(1, 1, 1, len(ages), -1)

    lives = Cube(("X",), ("male",), ("all",), ages, YEARS, by_cell(time < 1), by_cell(time))
    deaths, exposure = by_cell(pension * (time < 1)), by_cell(pension * time)
    expected = by_cell(pension * time * standard)
    truth = (pension * time * force).sum() / expected.sum()
    equal = exposure**2 / np.fmax(lives.exposure, 1e-9)
    for_each = []
    for squares in (by_cell(pension**2 * time), exposure * np.nan, equal):
        variance = np.nansum(expected * Amounts(deaths, exposure, squares).size_of_death(lives))
        lower, upper = ratio_interval(deaths.sum(), expected.sum(), variance)
        for_each.append(lower <= truth <= upper)
    return for_each
