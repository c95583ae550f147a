"""Signs that deaths are missing from the records: life expectancy too high, and sudden dips."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.jobs.atlas.observed import observed_expectancy
from mortdb.jobs.atlas.series import FEWEST_YEARS, LeftOut, complete_years
from mortdb.selection import describe_years

# Round figures a little above the highest national life expectancies around 2020, by sex and age.
HIGHEST = {("female", 0): 89.0, ("male", 0): 84.0, ("female", 65): 26.0, ("male", 65): 22.0}
YEARLY_RISE = {0: 0.15, 65: 0.1}
LOWEST_AT_BIRTH = 30.0
SPREAD = 15.0  # over the root of the deaths, this is about the standard error of life expectancy
DIP, NEIGHBOURS = 0.85, 4
USUAL_FALL = 0.02  # of death rates in a year, which is no dip
PEOPLE = {"female": "women", "male": "men"}


def require_credible(cube: Cube) -> None:
    """Leave out a population whose last year, or last three together, pass any record."""
    years = complete_years(cube)
    for some in (years[-FEWEST_YEARS:], years[-1:]):
        deaths, exposure = (
            each[..., np.subtract(some, cube.years[0])].sum(axis=-1, keepdims=True)
            for each in (cube.deaths, cube.exposure)
        )
        pooled = replace(cube.select(years=some[-1]), deaths=deaths, exposure=exposure)
        _require_within_records(pooled, describe_years(some))


def dips(cube: Cube) -> list[int]:
    """The years with far fewer deaths, age for age, than the years on each side, chance aside.

    The pandemic's years are no standard to measure by, since recovery from them would be a dip.
    """
    years = np.array(complete_years(cube))
    deaths = cube.deaths[..., years - cube.years[0]].sum(axis=2, keepdims=True)
    exposure = cube.exposure[..., years - cube.years[0]]
    usual = deaths.sum(axis=-1, keepdims=True) / exposure.sum(axis=-1, keepdims=True)
    observed, expected = (each.sum(axis=(0, 1, 2, 3)) for each in (deaths, usual * exposure))
    expected *= np.exp(-USUAL_FALL * (years - years[0]))
    ratio, is_calm, found = observed / expected, ~np.isin(years, COVID_YEARS), []
    for year, count, own in zip(years, observed, expected, strict=True):
        is_near = is_calm & (np.abs(years - year) <= NEIGHBOURS)
        sides = [ratio[is_near & side] for side in (years < year, years > year)]
        if levels := [np.median(each) for each in sides if each.size]:
            limit = DIP * min(levels) * own
            if count < limit - 2 * np.sqrt(limit):
                found.append(int(year))
    return found


def _require_within_records(cube: Cube, when: str) -> None:
    """Check a cube of one year, with a margin of two standard errors."""
    deaths = dict(zip(cube.sexes, cube.deaths.sum(axis=(0, 2, 3, 4)), strict=True))
    rows = observed_expectancy(cube)[["sex", "age", "expectancy"]]
    for sex, age, expectancy in rows.to_numpy().tolist():
        found = (
            f"Its figures for {when} give {PEOPLE[sex]} a life expectancy of {expectancy:.1f} at "
            f"{age or 'birth'}"
        )
        highest = HIGHEST[sex, age] + YEARLY_RISE[age] * (cube.years[0] - 2020)
        if expectancy > highest + 2 * SPREAD / np.sqrt(deaths[sex]):
            raise LeftOut(
                "beyond_records",
                f"{found}, beyond any country's record. Deaths are probably missing, or the "
                "population figures are too large.",
                "Load deaths and population figures that cover the same people.",
            )
        if age == 0 and expectancy < LOWEST_AT_BIRTH:
            raise LeftOut(
                "below_records",
                f"{found}, which is too low to carry forward.",
                "Check that the population figures are in persons and cover the same people.",
            )
