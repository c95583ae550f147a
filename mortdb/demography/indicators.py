"""Formulas for early death and the inequality of lifespans. Ages are the last axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mortdb.cube import OPEN, Floats
from mortdb.demography.life_table import LifeTable

NCD_AGES = range(30, 71, 5)  # the edges of SDG 3.4.1's age groups


def chance_of_dying_30_to_70(rate: Floats, ages: Sequence[int], people: Floats) -> Floats:
    """1 − Π (1 − q) over the eight five-year groups, where q = 5m / (1 + 2.5m), as WHO has it.

    Every group must start at one of `ages`. Narrower groups are pooled, weighted by `people`.
    """
    starts, end = np.searchsorted(ages, NCD_AGES[:-1]), np.searchsorted(ages, NCD_AGES[-1])
    deaths, exposure = (np.add.reduceat(x[..., :end], starts, -1) for x in (rate * people, people))
    pooled = deaths / np.where(exposure > 0, exposure, np.nan)
    return np.asarray(1 - (1 - 5 * pooled / (1 + 2.5 * pooled)).clip(min=0).prod(axis=-1))


def years_lost_by_a_death(
    rate: Floats, age_groups: Sequence[tuple[int, int]], years_left: Mapping[int, float]
) -> Floats:
    """The years that a death in each group loses, from all-cause rates and the years left by age.

    A death is at the middle of its group, or 1 / m into the open one. The years left are
    interpolated between their ages, and stay level past the last.
    """
    first, last = np.transpose(age_groups)
    known = list(years_left), list(years_left.values())
    lost = np.empty_like(rate)
    lost[...] = np.interp((first + last + 1) / 2, *known)
    if last[-1] == OPEN:
        lost[..., -1] = np.interp(first[-1] + 1 / np.maximum(rate[..., -1], 1e-9), *known)
    return lost


def e_dagger(table: LifeTable, ages: Sequence[int]) -> Floats:
    """e† = Σ d(x) e(x + a): the mean life expectancy that is left at death.

    Those who die in a group live a years in it, and e is linear within it. In the open group the
    rate is level, and so is e.
    """
    expectancy = table.expectancy
    widths = np.diff(ages).astype(expectancy.dtype)
    lived = table.person_years[..., :-1] - widths * table.survivors[..., 1:]  # a d(x)
    within = (lived / widths * np.diff(expectancy)).sum(axis=-1)
    return np.asarray((table.deaths * expectancy).sum(axis=-1) + within)
