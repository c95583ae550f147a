"""Which cohort each cell belongs to.

A cell's year of birth is its year less the middle age of its group, rounded down. With single ages
each year of birth has an effect of its own. With wider groups, effects are estimated at knots one
group's width apart, and are linear between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import OPEN, Cube, Floats
from mortdb.errors import ModelError
from mortdb.wording import flag


@dataclass(frozen=True)
class CohortGrid:
    """The years of birth of a cube's cells, and the knots at which their effects are estimated."""

    middle_ages: NDArray[np.intp]
    first: int  # the earliest year of birth, which is the first knot
    spacing: int

    def births(self, years: Sequence[int]) -> NDArray[np.intp]:
        """Each cell's year of birth, as [age, year]."""
        return np.asarray(years) - self.middle_ages[:, None]

    def knots(self, years: Sequence[int]) -> range:
        """The knots from the first to the last that the cells of these years need."""
        latest = max(years) - int(self.middle_ages[0])
        return range(self.first, latest + 1 + (self.spacing > 1) * self.spacing, self.spacing)

    def loadings(self, years: Sequence[int]) -> list[tuple[NDArray[np.intp], Floats]]:
        """The knots that each cell lies between, with their weights, all as [age, year]."""
        below, beyond = np.divmod((self.births(years) - self.first).clip(0), self.spacing)
        if self.spacing == 1:
            return [(below, np.ones((1, 1)))]
        return [(below, 1 - beyond / self.spacing), (below + 1, beyond / self.spacing)]


def middle_ages(cube: Cube) -> Floats:
    """The middle of each group's whole ages. An open group is as wide as the one before it."""
    return _middle_ages(cube.age_groups)


def _middle_ages(groups: tuple[tuple[int, int], ...]) -> Floats:
    first, last = np.array(groups, dtype=float).T
    if last[-1] == OPEN:
        last[-1] = first[-1] + (last[-2] - first[-2] if len(first) > 1 else 0)
    return np.asarray((first + last) / 2)


def cohort_grid(cube: Cube) -> CohortGrid:
    """The cube's cohorts, with knots as far apart as its age groups usually are."""
    return _cohort_grid(cube.age_groups, cube.years[0])


@lru_cache(maxsize=16)  # every draw of a fit asks for the same one
def _cohort_grid(groups: tuple[tuple[int, int], ...], first_year: int) -> CohortGrid:
    ages = _middle_ages(groups).astype(np.intp)
    ages.flags.writeable = False
    spacing = int(np.median(np.diff([first for first, _ in groups]))) if len(ages) > 1 else 1
    return CohortGrid(ages, first_year - int(ages[-1]), spacing)


def unclipped_cells(cube: Cube, count: int) -> Floats:
    """1 for each [age, year] outside the first and last `count` years of birth, and else 0.

    What is kept starts and ends at a knot, since a knot with only a sliver of data is wild.
    """
    grid = cohort_grid(cube)
    births, knots = grid.births(cube.years), np.array(grid.knots(cube.years))
    inside = knots[(knots >= births.min() + count) & (knots <= births.max() - count)]
    is_kept = (births >= inside.min(initial=births.max() + 1)) & (births <= inside.max(initial=0))
    if not (is_kept.any(axis=0).all() and is_kept.any(axis=1).all()):
        raise ModelError(
            f"{flag('--clip-cohorts', count)} leaves an age or a year with no cells. Clip fewer, "
            f"or choose more {flag('--years')} or {flag('--ages')}."
        )
    return is_kept.astype(float)


def held_at_ends(effects: Floats, length: int) -> Floats:
    """Cohort effects, [series, knot], with gaps interpolated and the ends held, out to `length`."""
    filled = np.zeros((len(effects), length))
    for row, series in zip(filled, effects, strict=True):
        if (known := np.flatnonzero(np.isfinite(series))).size:
            row[:] = np.interp(np.arange(length), known, series[known])
    return filled
