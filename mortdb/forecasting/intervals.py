"""Medians and central intervals of draws."""

from __future__ import annotations

from collections.abc import Iterable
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
    return ordered_quantiles(_sorted_by_cell(draws), shares)


def ordered_quantiles(ordered: Floats, shares: Iterable[float]) -> Floats:
    """The same, for draws that are already sorted along the last axis."""
    rank = np.fromiter(shares, float) * (ordered.shape[-1] - 1)
    below, above = ordered[..., np.floor(rank).astype(int)], ordered[..., np.ceil(rank).astype(int)]
    return np.moveaxis(below + (above - below) * (rank % 1), -1, 0)


def median(draws: Floats) -> Floats:
    """Like `np.median` over the first axis, but faster."""
    ordered = _sorted_by_cell(draws)
    return (ordered[..., (len(draws) - 1) // 2] + ordered[..., len(draws) // 2]) / 2


def _sorted_by_cell(draws: Floats) -> Floats:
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
    """The median and the bounds. One cause is sorted at a time, as a copy of them all is large."""
    # Single precision sorts twice as fast, and its error is far below that of the simulation.
    causes = np.moveaxis(draws, (3, 0), (0, -1))
    values, total = np.zeros((2, *causes.shape[1:]), np.float32)
    shares, found = [0.5, *BOUNDS.values()], []
    for cause in causes:
        values[...] = cause
        total += values
        values.sort()
        found.append(ordered_quantiles(values, shares))
    total.sort()
    return np.stack([*found, ordered_quantiles(total, shares)], axis=3)


def join_years(pieces: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Concatenate each column's yearly pieces along the last axis."""
    return {name: np.concatenate([each[name] for each in pieces], axis=-1) for name in pieces[0]}
