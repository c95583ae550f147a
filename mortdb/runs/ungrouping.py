"""One year's closed draws at single ages: a smooth curve below the last group, and then its tail.

Draws without a tail are under the flat closure, or run to 120 already. Each age then takes its
group's rate. In every function, `ages` has the groups' first ages, and `wanted` is in order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE, Tail, open_group_rates, years_lived
from mortdb.demography.single_ages import ungroup, ungroup_causes

if TYPE_CHECKING:
    from mortdb.runs.timeline import YearDraws


@dataclass(frozen=True)
class AgeChange:
    """A change that is made to the single ages of the draws `before` it, once they are split."""

    before: YearDraws

    def apply(self, rate: Floats, ages: Sequence[int]) -> Floats:
        """The changed rates, [..., cause, age], at these single ages."""
        raise NotImplementedError

    def totals(self, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
        """The changed all-cause rates, as [..., age]."""
        rate = single_year_rates(self.before, ages, wanted)
        return np.asarray(self.apply(rate, wanted).sum(axis=-2))

    def of_series(self, population: int, sex: int) -> Self:
        """The same change, for one population and sex."""
        return replace(self, before=one_series(self.before, population, sex))


@dataclass(frozen=True)
class ChangedTail:
    """A tail after a change, which gives a period table what a `Tail` does."""

    tail: Tail | ChangedTail
    change: AgeChange
    first_age: int

    def by_cause(self) -> Floats:
        """The rates as [..., cause, age]."""
        return self.change.apply(self.tail.by_cause(), range(self.first_age, LAST_AGE + 1))

    def after(self, years: int) -> ChangedTail:
        """The tail without its first `years` ages."""
        return ChangedTail(self.tail.after(years), self.change, self.first_age + years)

    def open_rates(self) -> Floats:
        """The rates by [..., cause] of one open group with this tail's life table."""
        rate = self.by_cause()
        lived = years_lived(rate.sum(axis=-2))
        return open_group_rates(np.einsum("...ca,...a->...c", rate, lived), lived)


def changed(draws: YearDraws, change: AgeChange, rate: Floats, ages: Sequence[int]) -> YearDraws:
    """The draws after a change, which leaves their groups with these rates."""
    tail = draws.tail and ChangedTail(draws.tail, change, ages[-1])
    return replace(draws, rate=rate, tail=tail, change=change)


def single_year_rates(draws: YearDraws, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
    """The rates by cause, as [..., cause, age]."""
    if draws.change:
        return draws.change.apply(single_year_rates(draws.change.before, ages, wanted), wanted)
    if not isinstance(tail := draws.tail, Tail):
        return draws.rate[..., _group_of(ages, wanted)]
    parts = []
    if younger := [age for age in wanted if age < ages[-1]]:
        rate = draws.rate.copy(order="K")
        rate[..., -1] = tail.by_cause([0])[..., 0]
        parts.append(ungroup_causes(rate, ages, younger))
    parts.append(tail.by_cause([age - ages[-1] for age in wanted[len(younger) :]]))
    return np.concatenate(parts, axis=-1)


def single_year_totals(draws: YearDraws, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
    """Their sum over the causes, as [..., age], which is much cheaper to find."""
    if draws.change:
        return draws.change.totals(ages, wanted)
    if not isinstance(tail := draws.tail, Tail):
        return np.asarray(draws.rate[..., _group_of(ages, wanted)].sum(axis=-2))
    parts = []
    if younger := [age for age in wanted if age < ages[-1]]:
        total = draws.rate.sum(axis=-2)
        total[..., -1] = tail.total([0])[..., 0]
        parts.append(ungroup(total, ages, younger).T)
    parts.append(tail.total([age - ages[-1] for age in wanted[len(younger) :]]).T)
    return np.concatenate(parts).T  # each age's draws stay together in memory


def one_series(draws: YearDraws, population: int, sex: int) -> YearDraws:
    """The draws of one population and sex, without those two axes, to be split into single ages."""
    tail = draws.tail if isinstance(draws.tail, Tail) else None
    return replace(
        draws,
        rate=draws.rate[:, population, sex],
        tail=tail and Tail(*(each[:, population, sex] for each in tail)),
        change=draws.change and draws.change.of_series(population, sex),
    )


def _group_of(ages: Sequence[int], wanted: Sequence[int]) -> list[int]:
    return [int(place) - 1 for place in np.searchsorted(ages, wanted, side="right")]
