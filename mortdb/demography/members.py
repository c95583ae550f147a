"""A scheme's members, and their places on lattices of whole ages.

A member's value is interpolated linearly between the nearest nodes of a lattice, so a scheme's
value is a weighted sum over the nodes. The work on each path then depends on the lattice alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.cube import Floats, Mask

Places = NDArray[np.integer[Any]]
Holders = Places | slice  # of a benefit, among the members

MOST_EXACT_RATES = 32  # with more rates of escalation than this, they are interpolated
ESCALATION_STEP = 0.001
BATCH = 8192  # members whose shares fit in the processor's cache


class Members(NamedTuple):
    """One entry for each member. Ages are exact, at the start of the year of valuation."""

    sex: Places  # among the run's sexes
    age: Floats
    pension: Floats  # a year, in the first year
    retirement_age: Floats  # a pension is in payment once the age has reached this
    escalation: Floats  # of both pensions, at each anniversary of the valuation
    spouse_fraction: Floats  # of the pension, paid to a spouse from the member's death
    spouse_age: Floats
    spouse_sex: Places
    sum_assured: Floats  # paid at the end of the year of death
    term: Floats  # the years of cover that are left, which are infinite for a whole life

    @classmethod
    def of(cls, **columns: ArrayLike) -> Members:
        """Members from columns or single values. Any left out is 0, but a term is for life."""
        given = dict.fromkeys(cls._fields, 0) | {"term": np.inf} | columns
        arrays = [
            np.array(x, np.intp if "sex" in name else float, ndmin=1, copy=None)
            for name, x in given.items()
        ]
        return cls(*np.broadcast_arrays(*arrays))

    def take(self, places: Places) -> Members:
        """The members at these places."""
        return Members._make(column[places] for column in self)


class Axis(NamedTuple):
    """Where members lie along one axis of a lattice."""

    size: int
    below: Places  # the node at or below each
    fraction: Floats | None = None  # of the way to the next node, unless all are on nodes

    @classmethod
    def of(cls, position: Floats, size: int | None = None) -> Axis:
        """The axis whose nodes are at 0, 1, 2 ..., by default as far as the positions need.

        To spare a million members' memory, the fractions take the place of `position`.
        """
        size = size or int(np.ceil(position.max(initial=0))) + 1
        below = position.astype(np.int16)
        if (position == below).all():
            return cls(size, below)
        below = np.minimum(below, size - 2)
        position -= below
        return cls(size, below, position)


class Lattice(NamedTuple):
    """The amounts of one benefit, each shared among the nodes around its member."""

    holders: Holders
    amounts: Floats
    axes: Sequence[Axis]

    def at_nodes(self) -> Floats:
        """The total amount at each node."""
        totals = np.zeros([axis.size for axis in self.axes])
        for _, nodes, shares in self._batches():
            np.add.at(totals.ravel(), nodes.ravel(), shares.ravel())
        return totals

    def add_values(self, tables: Sequence[Floats], values: Sequence[Floats]) -> None:
        """Add to each array of members' `values` those under a table of the value of 1 by node."""
        flat = [table.ravel() for table in tables]
        for holders, nodes, shares in self._batches():
            for table, own in zip(flat, values, strict=True):
                own[holders] += np.einsum("ch,ch->h", table.take(nodes), shares)

    def _batches(self) -> Iterator[tuple[Holders, Places, Floats]]:
        """Some holders, with their nodes and their amounts at them, both as [corner, holder]."""
        for start in range(0, len(self.amounts), BATCH):
            batch = slice(start, start + BATCH)
            shares = self.amounts[None, batch]
            first, offsets = np.zeros(shares.size, np.intp), np.zeros(1, np.intp)
            for size, below, fraction in self.axes:
                first, offsets = first * size + below[batch], offsets * size
                if fraction is not None:
                    above = shares * fraction[batch]
                    shares = np.concatenate([shares - above, above])
                    offsets = np.concatenate([offsets, offsets + 1])
            holders = batch if isinstance(self.holders, slice) else self.holders[batch]
            yield holders, offsets[:, None] + first, shares


def holders_of(is_held: Mask) -> Holders:
    """The members who hold a benefit. If all do, their columns need not be copied."""
    return slice(None) if is_held.all() else np.flatnonzero(is_held)


def escalation_axis(escalation: Floats) -> tuple[Floats, Axis]:
    """The rates at the nodes, which are the members' own if they have few, and their axis."""
    rates = np.unique(escalation[:: 1 + len(escalation) // 1000])  # a sample spares a long sort
    if len(rates) <= MOST_EXACT_RATES:
        rates = np.union1d(rates, escalation[~np.isin(escalation, rates)])
    if len(rates) <= MOST_EXACT_RATES:
        return rates, Axis(len(rates), np.searchsorted(rates, escalation))
    steps = escalation / ESCALATION_STEP
    lowest = np.floor(steps.min())
    axis = Axis.of(steps - lowest)
    is_used = np.bincount(axis.below, minlength=axis.size) > 0  # so that an outlier adds two nodes
    is_used[1:] |= is_used[:-1]
    rates = (lowest + np.flatnonzero(is_used)) * ESCALATION_STEP
    return rates, Axis(len(rates), (is_used.cumsum(dtype=np.int16) - 1)[axis.below], axis.fraction)
