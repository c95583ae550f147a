"""Symmetric block arrowhead matrices, and their Cholesky factors.

Such a matrix is zero but for its diagonal blocks, its last rows and columns (the border), and the
corner where those meet. Each diagonal block holds one population's own parameters, and the corner
those that populations share. Eliminating the blocks leaves a Schur complement of the corner's size,
so the cost of a solve is linear in the number of blocks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from mortdb.cube import Floats
from mortdb.models.terms import Integers


@dataclass(frozen=True)
class BlockArrowhead:
    """The dimensions of a block arrowhead matrix, and how it is stored.

    A matrix is one flat array: the diagonal blocks, then the last `shared` columns, then one spare
    element. Only the upper triangle is read. A slot is an index into that array.
    """

    blocks: int
    own: int  # parameters in each diagonal block
    shared: int  # parameters in the corner

    @property
    def size(self) -> int:
        """The order of the matrix."""
        return self.blocks * self.own + self.shared

    @property
    def spare_slot(self) -> int:
        """The last slot, which absorbs the entries that are to be discarded."""
        return self.blocks * self.own * self.own + self.size * self.shared

    def slots(self, rows: Integers, columns: Integers) -> Integers:
        """The slot of each entry (row, column). An index of `size` gives the spare slot."""
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        all_own = self.blocks * self.own
        in_block = low * self.own + high - low // max(self.own, 1) * self.own
        in_border = all_own * self.own + low * self.shared + high - all_own
        slots = np.where(high < all_own, in_block, in_border)
        return np.where(high < self.size, slots, self.spare_slot)

    def upper_slots(self, rows: Integers, columns: Integers) -> Integers:
        """Like `slots`, but discards the lower triangle, so (i, j) and (j, i) count once."""
        return np.where(rows <= columns, self.slots(rows, columns), self.spare_slot)


class Cholesky:
    """The factor L in A = L Lᵀ, for a block arrowhead matrix A, which it overwrites.

    Raises LinAlgError if A is not positive definite.
    """

    def __init__(self, arrow: BlockArrowhead, matrix: Floats) -> None:
        blocks, own, shared = arrow.blocks, arrow.own, arrow.shared
        split = blocks * own * own
        last_columns = matrix[split:-1].reshape(arrow.size, shared)
        self._own = [slice(block * own, (block + 1) * own) for block in range(blocks)]
        self._shared = slice(blocks * own, None)
        self._lowers = [
            cholesky_in_place(each) for each in matrix[:split].reshape(blocks, own, own)
        ]
        self._borders = [
            solve_lower(lower, last_columns[rows])
            for lower, rows in zip(self._lowers, self._own, strict=True)
        ]
        self._corner = cholesky_in_place(
            last_columns[self._shared] - sum(each.T @ each for each in self._borders)
        )

    def solve(self, right: Floats) -> Floats:
        """Solve A x = b, for a vector b or for each column of a matrix."""
        result = right.copy()
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = solve_lower(lower, right[rows])
            result[self._shared] -= border.T @ result[rows]
        result[self._shared] = solve_lower(self._corner, result[self._shared])
        return self.solve_transposed(result)

    def solve_transposed(self, white: Floats) -> Floats:
        """Solve Lᵀx = z, so that white noise z ~ N(0, I) gives x ~ N(0, A⁻¹)."""
        result = white.copy()
        result[self._shared] = solve_lower_transposed(self._corner, white[self._shared])
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = solve_lower_transposed(
                lower, white[rows] - border @ result[self._shared]
            )
        return result

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A⁻¹, which holds the variances if A is an information matrix."""
        corner = _invert_lower(self._corner)
        pieces = []
        for lower, border in zip(self._lowers, self._borders, strict=True):
            through_corner = corner @ solve_lower_transposed(lower, border).T
            pieces.append((_invert_lower(lower) ** 2).sum(axis=0) + (through_corner**2).sum(axis=0))
        return np.concatenate([*pieces, (corner**2).sum(axis=0)])


# LAPACK is called directly: scipy's checks and copies cost more than the work at these sizes.
# It refuses empty arrays, which a model without shared terms has.


def cholesky_in_place(upper: Floats) -> Floats:
    """The lower Cholesky factor of a dense matrix, from its upper triangle, which is lost."""
    if not upper.size:
        return upper
    lower, failed = scipy.linalg.lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(lower[-1, -1]):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return lower


def solve_lower(lower: Floats, right: Floats) -> Floats:
    """Solve L x = b by forward substitution."""
    return scipy.linalg.lapack.dtrtrs(lower, right, lower=True)[0] if right.size else right


def solve_lower_transposed(lower: Floats, right: Floats) -> Floats:
    """Solve Lᵀx = b by back substitution."""
    return scipy.linalg.lapack.dtrtrs(lower, right, lower=True, trans=1)[0] if right.size else right


def _invert_lower(lower: Floats) -> Floats:
    return scipy.linalg.lapack.dtrtri(lower, lower=True)[0] if lower.size else lower
