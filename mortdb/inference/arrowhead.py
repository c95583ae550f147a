"""Symmetric matrices shaped like an arrow: diagonal blocks, a border and a corner.

Each block holds one population's own parameters, and the corner those that populations share.
Eliminating the blocks leaves a Schur complement of the corner's size, so the cost of a solve is
linear in the number of blocks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mortdb.cube import Floats
from mortdb.models.terms import Integers


@dataclass(frozen=True)
class Arrow:
    """The shape. A matrix is a flat array of its upper triangle's blocks, and one spare slot."""

    blocks: int
    own: int  # parameters in each block
    shared: int

    @property
    def size(self) -> int:
        return self.blocks * self.own + self.shared

    @property
    def spare_slot(self) -> int:
        return self.blocks * self.own * self.own + self.size * self.shared

    def slots(self, rows: Integers, columns: Integers) -> Integers:
        """Where entries are kept. Those with an index of `size` go to the spare slot."""
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        all_own = self.blocks * self.own
        in_block = low * self.own + high - low // max(self.own, 1) * self.own
        in_border = all_own * self.own + low * self.shared + high - all_own
        slots = np.where(high < all_own, in_block, in_border)
        return np.where(high < self.size, slots, self.spare_slot)

    def upper_slots(self, rows: Integers, columns: Integers) -> Integers:
        """Like `slots`, for a set of entries that holds both (i, j) and (j, i)."""
        return np.where(rows <= columns, self.slots(rows, columns), self.spare_slot)


class Cholesky:
    """The factor of an arrow matrix, which it overwrites. Raises LinAlgError if indefinite."""

    def __init__(self, arrow: Arrow, matrix: Floats) -> None:
        blocks, own, shared = arrow.blocks, arrow.own, arrow.shared
        split = blocks * own * own
        edge = matrix[split:-1].reshape(arrow.size, shared)
        self._own = [slice(block * own, (block + 1) * own) for block in range(blocks)]
        self._shared = slice(blocks * own, None)
        self._lowers = [_factor(each) for each in matrix[:split].reshape(blocks, own, own)]
        self._borders = [
            _forward(lower, edge[rows]) for lower, rows in zip(self._lowers, self._own, strict=True)
        ]
        self._corner = _factor(edge[self._shared] - sum(each.T @ each for each in self._borders))

    def solve(self, right: Floats) -> Floats:
        """The inverse times a vector, or times each column of a matrix."""
        result = right.copy()
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = _forward(lower, right[rows])
            result[self._shared] -= border.T @ result[rows]
        result[self._shared] = _forward(self._corner, result[self._shared])
        return self.colour(result)

    def colour(self, white: Floats) -> Floats:
        """Give independent standard normal columns the inverse as their covariance."""
        result = white.copy()
        result[self._shared] = _backward(self._corner, white[self._shared])
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = _backward(lower, white[rows] - border @ result[self._shared])
        return result

    def inverse_diagonal(self) -> Floats:
        corner = _invert(self._corner)
        pieces = []
        for lower, border in zip(self._lowers, self._borders, strict=True):
            through_corner = corner @ _backward(lower, border).T
            pieces.append((_invert(lower) ** 2).sum(axis=0) + (through_corner**2).sum(axis=0))
        return np.concatenate([*pieces, (corner**2).sum(axis=0)])


# LAPACK is called directly: scipy's checks and copies cost more than the work at these sizes.
# It refuses empty arrays, which a model without shared terms has.


def _factor(upper: Floats) -> Floats:
    if not upper.size:
        return upper
    lower, failed = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(lower[-1, -1]):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return lower


def _forward(lower: Floats, right: Floats) -> Floats:
    return lapack.dtrtrs(lower, right, lower=True)[0] if right.size else right


def _backward(lower: Floats, right: Floats) -> Floats:
    return lapack.dtrtrs(lower, right, lower=True, trans=1)[0] if right.size else right


def _invert(lower: Floats) -> Floats:
    return lapack.dtrtri(lower, lower=True)[0] if lower.size else lower
