"""One year's closed draws at single ages: a smooth curve below the last group, and then its tail.

Draws without a tail are under the flat closure, or run to 120 already. Each age then takes its
group's rate. In every function, `ages` has the groups' first ages, and `wanted` is in order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.closure import Tail
from mortdb.demography.single_ages import ungroup, ungroup_causes
from mortdb.runs.timeline import YearDraws


def single_year_rates(draws: YearDraws, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
    """The rates by cause, as [..., cause, age]."""
    if draws.tail is None:
        return draws.rate[..., _group_of(ages, wanted)]
    younger = [age for age in wanted if age < ages[-1]]
    parts = [_below_tail(draws, ages, younger)] if younger else []
    if years_in := [age - ages[-1] for age in wanted[len(younger) :]]:
        parts.append(draws.tail.by_cause()[..., years_in])
    return np.concatenate(parts, axis=-1)


def single_year_totals(draws: YearDraws, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
    """Their sum over the causes, as [..., age], which is much cheaper to find."""
    if draws.tail is None:
        return np.asarray(draws.rate[..., _group_of(ages, wanted)].sum(axis=-2))
    younger = [age for age in wanted if age < ages[-1]]
    parts = []
    if younger and draws.unshocked:
        parts.append(_below_tail(draws, ages, younger).sum(axis=-2))
    elif younger:
        total = np.einsum("...ca->...a", draws.rate)  # faster than a sum over this axis
        total[..., -1] = draws.tail.total_at(0)
        parts.append(ungroup(total, ages, younger))
    parts += [draws.tail.total_at(age - ages[-1])[..., None] for age in wanted[len(younger) :]]
    return np.concatenate(parts, axis=-1)


def one_series(draws: YearDraws, population: int, sex: int) -> YearDraws:
    """The draws of one population and sex, without those two axes."""
    return replace(
        draws,
        rate=draws.rate[:, population, sex],
        tail=draws.tail and Tail(*(each[:, population, sex] for each in draws.tail)),
        unshocked=draws.unshocked and one_series(draws.unshocked, population, sex),
    )


def _below_tail(draws: YearDraws, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
    """The causes' smooth rates. Shocks apply afterwards, so that none spreads to other ages."""
    base = draws.unshocked or draws
    assert base.tail is not None
    rate = base.rate.copy()
    rate[..., -1] = base.tail._replace(curve=base.tail.curve[..., :1]).by_cause()[..., 0]
    smooth = ungroup_causes(rate, ages, wanted)
    if draws.unshocked is None:
        return smooth
    groups = _group_of(ages, wanted)
    before, after = base.rate[..., groups], draws.rate[..., groups]
    return np.divide(smooth * after, before, out=after.astype(float), where=before > 0)


def _group_of(ages: Sequence[int], wanted: Sequence[int]) -> list[int]:
    return [int(place) - 1 for place in np.searchsorted(ages, wanted, side="right")]
