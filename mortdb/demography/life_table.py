"""Life tables from central death rates. Ages are the last axis, and any others are kept.

Results keep the rates' order in memory and, but for life expectancy, their precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.selection import COMBINED

CONVENTIONS = ("standard", "alai", "yiu")

OLDEST = 125  # the open group's rate has a floor, so that its mean age at death is at most this
COHORTS_END = 120  # the age to which a cohort is followed
GOMPERTZ_SLOPE = 0.095  # of log rates with age, for Greville's formula
TINY = 1e-30  # which single precision can hold
CHILD_YEARS = 1.5  # lived by those who die aged 1-4

# Andreev and Kingkade's (2015) a0, as the HMD uses it: upper limit of m0, intercept, slope.
INFANT_YEARS = {
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0)),
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0)),
}
BOYS_SHARE = 0.56  # of infant deaths, which weights the two rules where the sexes are combined


class LifeTable(NamedTuple):
    """The columns of a life table with a radix of 1, each as [..., age]."""

    probability: Floats  # q(x), of dying within the age group
    survivors: Floats  # l(x), alive at its start
    deaths: Floats  # d(x)
    person_years: Floats  # L(x), lived within it
    expectancy: Floats  # e(x)


class Decrements(NamedTuple):
    """What each age group does to one who enters it. The rest of a life table follows from that."""

    probability: Floats  # q(x)
    years: Floats  # L(x) / l(x)

    def expectancy(self) -> Floats:
        """e(x) = L(x) / l(x) + (1 − q) e(x + n), so an age that no one reaches still has one.

        It is in double precision, as a gain is a small difference between two of them.
        """
        return _from_oldest(self.years.astype(float), self.probability)

    def table(self) -> LifeTable:
        survivors = np.ones_like(self.probability)
        np.subtract(1, self.probability[..., :-1], out=survivors[..., 1:])
        for age in range(2, survivors.shape[-1]):  # cumprod is slow across the draws
            survivors[..., age] *= survivors[..., age - 1]
        deaths, years = survivors * self.probability, survivors * self.years
        return LifeTable(self.probability, survivors, deaths, years, self.expectancy())


def life_table(
    rate: Floats, ages: Sequence[int], sexes: Sequence[str], convention: str = "standard"
) -> LifeTable:
    """The whole table of these `decrements`."""
    return decrements(rate, ages, sexes, convention).table()


def decrements(
    rate: Floats, ages: Sequence[int], sexes: Sequence[str], convention: str = "standard"
) -> Decrements:
    """From all-cause central rates m, as [..., sex, age]. The last group is open.

    In a group n years wide, in which those who die live a years on average,

        q = n m / (1 + (n − a) m).

    In the open group, e = 1 / m. The convention `standard` takes a from demographic rules, and
    `alai` takes a = n / 2. `yiu` assumes a constant force of mortality, so q = 1 − exp(−n m).
    """
    widths, closed = np.diff(ages).astype(rate.dtype), rate[..., :-1]
    open_rate = rate[..., -1]
    if not (open_rate > 0).all():  # it takes the highest younger rate, as no one lives for ever
        open_rate = np.where(open_rate > 0, open_rate, rate.max(axis=-1))
    open_rate = np.maximum(open_rate, 1 / max(OLDEST - int(ages[-1]), 2))
    found = Decrements(np.empty_like(rate), np.empty_like(rate))
    probability, years = (each[..., :-1] for each in found)
    found.probability[..., -1] = 1
    if convention == "yiu":
        probability[...] = -np.expm1(-closed * widths)
        years[...] = -np.expm1(-np.maximum(closed, 1e-12) * widths) * _years_at_constant_rate(
            closed
        )
        found.years[..., -1] = _years_at_constant_rate(open_rate)
        return found
    if convention == "alai":
        years[...] = widths / 2
    else:
        _set_years_before_death(years, rate, ages, sexes)
    # L / l = n / (1 + (n − a) m), and at most 1 / m. Each step is in place, as the draws are many.
    years *= -1 / widths
    years += 1
    years *= closed
    years += 1 / widths
    np.maximum(years, closed, out=years)
    np.divide(closed, years, out=probability)
    np.divide(1, years, out=years)
    found.years[..., -1] = 1 / open_rate
    return found


def yearly_probabilities(rate: Floats, ages: range, sex: str) -> Floats:
    """A cohort table's q alone, which is much quicker, from one sex's rates at single ages."""
    probability = (rate / (1 + rate / 2)).clip(0, 1)
    if ages[0] == 0:
        infants = rate[..., 0]
        probability[..., 0] = np.minimum(
            infants / (1 + (1 - _infant_years(infants, sex)) * infants), 1
        )
    probability[..., max(COHORTS_END - ages[0], 0) :] = 1
    return np.asarray(probability)


def chances_by_cause(rate: Floats, table: LifeTable | Decrements) -> Floats:
    """The probability, from each age, of eventually dying of each cause, as [..., cause, age].

    For cause j it is πⱼ(x) = q(x) mⱼ(x) / m(x) + (1 − q(x)) πⱼ(x + n).
    """
    total = rate.sum(axis=-2, keepdims=True)
    # An open group with no deaths shares them out as all ages together do, or else evenly.
    if not (total > 0).all():
        rate = np.where(total > 0, rate, rate.sum(axis=-1, keepdims=True) + TINY)
        total = rate.sum(axis=-2, keepdims=True)
    dying = table.probability[..., None, :]
    return _from_oldest(rate * (dying / total), dying)


def _from_oldest(within: Floats, dying: Floats) -> Floats:
    """Add to each age's own part, in place, what its survivors meet at all later ages."""
    survival = np.subtract(1, dying, dtype=within.dtype)
    for age in reversed(range(within.shape[-1] - 1)):
        within[..., age] += survival[..., age] * within[..., age + 1]
    return within


def abridge(table: LifeTable, kept: Sequence[int]) -> LifeTable:
    """Merge rows into wider age groups, which start at the row numbers in `kept`."""
    deaths, years = (np.add.reduceat(each, kept, -1) for each in (table.deaths, table.person_years))
    survivors = table.survivors[..., kept]
    probability = np.where(survivors > 0, deaths / np.maximum(survivors, 1e-300), 1)
    return LifeTable(probability, survivors, deaths, years, table.expectancy[..., kept])


def _years_at_constant_rate(rate: Floats) -> Floats:
    """Life expectancy at a constant force m, as in Yiu's section A.2: ½ + 1 / (exp(m) − 1)."""
    return 0.5 + 1 / np.expm1(rate.clip(1e-12, 100))


def _set_years_before_death(
    lived: Floats, rate: Floats, ages: Sequence[int], sexes: Sequence[str]
) -> None:
    """Fill `lived` with a(x): the mean years lived in each closed group by those who die in it.

    Adult groups take Greville's a = n / 2 − n² / 12 · (m − k), where k is the Gompertz slope.
    Infants and children aged 1-4 have their own rules, and any other group takes n / 2.
    """
    widths = np.diff(ages).tolist()
    lived[...] = np.divide(widths, 2, dtype=rate.dtype)
    for place, (age, width) in enumerate(zip(ages, widths, strict=False)):
        if width > 1 and age >= 15:
            greville = width / 2 - width**2 / 12 * (rate[..., place] - GOMPERTZ_SLOPE)
            lived[..., place] = greville.clip(0.2 * width, 0.7 * width)
    if tuple(ages[:2]) == (0, 1):
        for place, sex in enumerate(sexes):
            lived[..., place, 0] = _infant_years(rate[..., place, 0], sex)
    elif ages[0] == 0 and len(ages) > 1:
        lived[..., 0] = 0.2 * widths[0]  # most of a group such as 0-4 die as infants
    if 1 in ages[:-1] and widths[ages.index(1)] == 4:
        lived[..., ages.index(1)] = CHILD_YEARS


def _infant_years(rate: Floats, sex: str) -> Floats:
    """a(0) from the infant death rate. That of the combined sexes is a mean of the two rules."""
    if sex == COMBINED:
        girls, boys = _infant_years(rate, "female"), _infant_years(rate, "male")
        return girls + BOYS_SHARE * (boys - girls)
    limits, intercepts, slopes = np.array(INFANT_YEARS[sex]).T
    piece = np.add(rate >= limits[0], rate >= limits[1], dtype=np.intp)
    return np.asarray(intercepts[piece] + slopes[piece] * rate)


def central_rates(table: LifeTable) -> Floats:
    """The table's own death rates, m(x) = d(x) / L(x)."""
    # At an age that no one reaches this is 0 / 0, so the rate is worked out for one entrant.
    years_after = (1 - table.probability) * np.roll(table.expectancy, -1, axis=-1)
    per_entrant = table.probability / np.maximum(table.expectancy - years_after, 1e-300)
    is_reached = table.person_years > 0
    return np.divide(table.deaths, table.person_years, out=per_entrant, where=is_reached)
