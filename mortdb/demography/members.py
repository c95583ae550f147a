"""A scheme's members, and their places on lattices of whole ages.

A member's value is interpolated linearly between the nearest nodes of a lattice, so a scheme's
value is a weighted sum over the nodes. The work on each path then depends on the lattice alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.cube import Floats

Places = NDArray[np.integer[Any]]

MOST_EXACT_RATES = 32  # with more rates of escalation than this, they are interpolated
ESCALATION_STEP = 0.001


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
        """The axis whose nodes are at 0, 1, 2 ..., by default as far as the positions need."""
        size = size or int(np.ceil(position.max(initial=0))) + 1
        below = position.astype(np.int32)
        if (position == below).all():
            return cls(size, below)
        below = np.minimum(below, size - 2)
        return cls(size, below, position - below)


class Lattice:
    """The amounts of one benefit, each shared among the nodes around its member."""

    def __init__(self, holders: Places, amounts: Floats, axes: Sequence[Axis]) -> None:
        from scipy.sparse import csr_array

        self.holders, self.shape = holders, tuple(axis.size for axis in axes)
        first, corners = np.zeros(len(holders), np.int32), [(0, amounts)]
        for place, axis in enumerate(axes):
            stride = prod(self.shape[place + 1 :])
            first += axis.below * stride
            if axis.fraction is not None:
                sides = ((0, 1 - axis.fraction), (stride, axis.fraction))
                corners = [(a + b, x * y) for (a, x), (b, y) in product(corners, sides)]
        offsets, shares = zip(*corners, strict=True)
        nodes = np.add.outer(np.array(offsets, np.int32), first).T.ravel()
        rows = np.arange(0, len(nodes) + 1, len(corners), np.int32)
        self._shares = csr_array(
            (np.array(shares).T.ravel(), nodes, rows), (len(holders), prod(self.shape))
        )

    def amounts(self) -> Floats:
        """The total amount at each node."""
        return np.asarray(np.ones(len(self.holders)) @ self._shares).reshape(self.shape)

    def values(self, tables: Sequence[Floats]) -> Floats:
        """The holders' values, [table, holder], from tables of the value of 1 at each node."""
        return np.asarray(self._shares @ np.stack([each.ravel() for each in tables], axis=-1)).T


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
    return rates, Axis(len(rates), (is_used.cumsum() - 1)[axis.below], axis.fraction)
