"""Medians and central intervals of draws."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.models.protocol import Rates

LEVELS = (50, 80, 90, 95)
BOUNDS = {
    f"{side}_{level}": 0.5 + sign * level / 200
    for level in LEVELS
    for side, sign in (("lower", -1), ("upper", 1))
}
PROBABILITY_BOUNDS = tuple(f"probability_{name}" for name in BOUNDS)
INTERVAL = (0.5, 0.025, 0.975)  # the median and the 95% bounds
SORTED_AT_ONCE = 1_000_000  # values


class Intervals(NamedTuple):
    """Columns by name, each [population, sex, cause, age, year]."""

    by_cause: dict[str, Floats]
    all_causes: dict[str, Floats]  # of each draw's total, with a cause axis of length one


def summarise(draws: Iterable[Rates]) -> Intervals:
    """Reduce draws that come a few years at a time, keeping none of them."""
    columns = join_years(list(map(_columns, draws)))
    return Intervals(
        {name: each[:, :, :-1] for name, each in columns.items()},
        {name: each[:, :, -1:] for name, each in columns.items()},
    )


def quantiles(draws: Floats, shares: Iterable[float]) -> Floats:
    """Like `np.quantile` over the first axis, but several times faster for many cells."""
    return ordered_quantiles(sorted_by_cell(draws), shares)


def ordered_quantiles(
    ordered: Floats, shares: Iterable[float], of: Callable[[Floats], Floats] = np.asarray
) -> Floats:
    """The same, for draws that are already sorted along the last axis.

    With `of`, they are the quantiles of that rising function of the draws. It is worked out only
    for the draws that they lie between.
    """
    rank = np.fromiter(shares, float) * (ordered.shape[-1] - 1)
    places = np.concatenate([np.floor(rank), np.ceil(rank)]).astype(int)
    found = of(np.moveaxis(ordered, -1, 0)[places].astype(float))
    below, above = found[: len(rank)].T, found[len(rank) :].T
    return np.asarray(below + (above - below) * (rank % 1)).T


def median(draws: Floats) -> Floats:
    """Like `np.median` over the first axis, but faster."""
    ordered = sorted_by_cell(draws)
    return (
        np.add(ordered[..., (len(draws) - 1) // 2], ordered[..., len(draws) // 2], dtype=float) / 2
    )


def sorted_by_cell(draws: Floats) -> Floats:
    """A sorted copy with the draws last. NumPy sorts contiguous rows with vector instructions."""
    ordered = np.moveaxis(draws, 0, -1).copy(order="C")
    ordered.sort()
    return ordered


def _columns(rates: Rates) -> dict[str, Floats]:
    """The quantiles of each cause, and then those of the total, along the cause axis."""
    rates_found, probabilities_found = map(_by_cause_and_in_all, rates)
    return {
        "rate": rates_found[0],
        "probability": probabilities_found[0],
        **dict(zip(BOUNDS, rates_found[1:], strict=True)),
        **dict(zip(PROBABILITY_BOUNDS, probabilities_found[1:], strict=True)),
    }


def _by_cause_and_in_all(draws: Floats) -> Floats:
    """The median and the bounds. A few causes are sorted at a time, as a copy of all is large."""
    # Single precision sorts twice as fast, and its error is far below that of the simulation.
    by_cell, count = np.moveaxis(draws, 0, -1), draws.shape[3]
    step = max(SORTED_AT_ONCE * count // draws.size, 1)
    parts = [by_cell[:, :, first : first + step] for first in range(0, count, step)]
    found = []
    for part in [*parts, by_cell.sum(axis=2, keepdims=True)] if count > 1 else parts:
        values = part.astype(np.float32, order="C")
        values.sort()
        found.append(ordered_quantiles(values, [0.5, *BOUNDS.values()]))
    return np.concatenate(found if count > 1 else 2 * found, axis=3)


def join_years(pieces: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Concatenate each column's yearly pieces along the last axis."""
    return {name: np.concatenate([each[name] for each in pieces], axis=-1) for name in pieces[0]}
