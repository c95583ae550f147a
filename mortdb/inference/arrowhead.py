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

# Up to this order, NumPy is nearly as quick as LAPACK, and spares a command the import of SciPy.
SMALL_ORDER = 128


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
        self._lowers = [_cholesky(each) for each in matrix[:split].reshape(blocks, own, own)]
        self._borders = [
            _solve(lower, last_columns[rows])
            for lower, rows in zip(self._lowers, self._own, strict=True)
        ]
        self._corner = _cholesky(
            last_columns[self._shared] - sum(each.T @ each for each in self._borders)
        )

    def solve(self, right: Floats) -> Floats:
        """Solve A x = b, for a vector b or for each column of a matrix."""
        result = right.copy()
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = _solve(lower, right[rows])
            result[self._shared] -= border.T @ result[rows]
        result[self._shared] = _solve(self._corner, result[self._shared])
        return self.solve_transposed(result)

    def solve_transposed(self, white: Floats) -> Floats:
        """Solve Lᵀx = z, so that white noise z ~ N(0, I) gives x ~ N(0, A⁻¹)."""
        result = white.copy()
        result[self._shared] = _solve_transposed(self._corner, white[self._shared])
        for rows, lower, border in zip(self._own, self._lowers, self._borders, strict=True):
            result[rows] = _solve_transposed(lower, white[rows] - border @ result[self._shared])
        return result

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A⁻¹, which holds the variances if A is an information matrix."""
        corner = _invert_lower(self._corner)
        pieces = []
        for lower, border in zip(self._lowers, self._borders, strict=True):
            through_corner = corner @ _solve_transposed(lower, border).T
            pieces.append((_invert_lower(lower) ** 2).sum(axis=0) + (through_corner**2).sum(axis=0))
        return np.concatenate([*pieces, (corner**2).sum(axis=0)])


def _cholesky(upper: Floats) -> Floats:
    if len(upper) > SMALL_ORDER:
        return cholesky_in_place(upper)
    return _finite(np.linalg.cholesky(upper.T))


def _solve(lower: Floats, right: Floats) -> Floats:
    if not right.size:  # a model without shared terms has no border and no corner
        return right
    if len(lower) > SMALL_ORDER:
        return solve_lower(lower, right)
    # Reversed, the matrix is upper triangular, on which elimination is mere substitution.
    return np.linalg.solve(lower[::-1, ::-1], right[::-1])[::-1]


def _solve_transposed(lower: Floats, right: Floats) -> Floats:
    if not right.size:
        return right
    if len(lower) > SMALL_ORDER:
        return solve_lower_transposed(lower, right)
    return np.linalg.solve(lower.T, right)


def _invert_lower(lower: Floats) -> Floats:
    if len(lower) > SMALL_ORDER:
        return scipy.linalg.lapack.dtrtri(lower, lower=True)[0]
    return np.linalg.inv(lower.T).T


def _finite(lower: Floats) -> Floats:
    if not np.isfinite(lower[-1:, -1:]).all():
        raise np.linalg.LinAlgError("The matrix is not finite.")
    return lower


# LAPACK is called directly: scipy's checks and copies cost more than the work at these sizes.


def cholesky_in_place(upper: Floats) -> Floats:
    """The lower Cholesky factor of a dense matrix, from its upper triangle, which is lost."""
    lower, failed = scipy.linalg.lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return _finite(lower)


def solve_lower(lower: Floats, right: Floats) -> Floats:
    """Solve L x = b by forward substitution."""
    return scipy.linalg.lapack.dtrtrs(lower, right, lower=True)[0]


def solve_lower_transposed(lower: Floats, right: Floats) -> Floats:
    """Solve Lᵀx = b by back substitution."""
    return scipy.linalg.lapack.dtrtrs(lower, right, lower=True, trans=1)[0]
