"""A non-centred parameterisation of the age parameters, given the period effects.

Where two trends are nearly confounded, the posterior lies along a narrow curved region that NUTS
explores slowly. Given the period effects, though, the parameters b of one age are the coefficients
of a small weighted regression on them. So b is nearly N(A⁻¹r, A⁻¹), where

    A = Xᵀ W X + P = L Lᵀ  and  r = Xᵀ W y + P m.

X holds the period effects, y and W are the working responses and weights, and m and P are the
prior's mean and precision. The sampler moves z, and b = L⁻ᵀ (L⁻¹r + z) is recomputed at every step.
The log Jacobian, −log det L, is added to the density, so the posterior is unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.bayes.grid import Grid
from mortdb.inference.bayes.priors import ZERO_INDEX, AgePriors
from mortdb.models.terms import Integers


class AgeRegressions:
    """The change of variables from the standardised errors z to the age parameters b.

    Arrays are [block, age, coefficient]. Smaller blocks are padded with the index one past the end
    of θ, which reads as 0. A slot is a flat index into such an array.
    """

    def __init__(
        self, grid: Grid, blocks: Sequence[Integers], theta: Floats, priors: AgePriors
    ) -> None:
        """Each of the `blocks` lists a set of series that share terms."""
        self._grid, zero_index, n_ages = grid, grid.size, grid.ages.shape[1]
        found = [np.unique(grid.ages[x].swapaxes(0, 1).reshape(n_ages, -1), axis=1) for x in blocks]
        found = [each[:, each[0] != zero_index] for each in found]
        width = max(each.shape[1] for each in found)
        indices = np.full((len(found), n_ages, width), zero_index)
        for padded, each in zip(indices, found, strict=True):
            padded[:, : each.shape[1]] = each
        self.indices, self._is_used = indices[indices != zero_index], indices != zero_index

        slot = np.zeros(zero_index + 1, dtype=np.intp)
        slot[self.indices] = np.flatnonzero(self._is_used)
        self._slots, self._has_term = slot[grid.ages], (grid.ages != zero_index)[:, 0, :, None]
        self._pair_slots = self._slots[..., :, None] * width + self._slots[..., None, :] % width
        self._weights, self._responses = grid.least_squares(theta)
        self._centre, self._precision, self._sigma = (
            np.append(each, padding)[indices]
            for each, padding in zip(priors, (0.0, 1.0, ZERO_INDEX), strict=True)
        )
        self._identity = np.eye(width)
        self._lower = np.tri(width) - self._identity / 2

    def forward(self, point: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Replace z by b in place. Return the log Jacobian, and what `backward` needs."""
        periods, precision, inverse_root, mean = self._regress(point)
        errors = self._gather(point)
        point[self.indices] = (inverse_root.swapaxes(2, 3) @ (mean + errors))[self._is_used, 0]
        log_jacobian = np.log(inverse_root.diagonal(axis1=2, axis2=3)).sum()
        return float(log_jacobian), (periods, precision, inverse_root, mean, errors)

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> None:
        """Convert the gradient in b to that in z, the period effects and log σ, in place."""
        periods, precision, inverse_root, mean, errors = saved
        by_errors, transposed = inverse_root @ self._gather(gradient), inverse_root.swapaxes(2, 3)
        gradient[self.indices] = by_errors[self._is_used, 0]
        # A enters the density through the conditional mean, the Cholesky factor and the Jacobian.
        inner = (errors * self._lower + mean) * by_errors.swapaxes(2, 3) + self._identity / 2
        minus_by_matrix = transposed @ (inner + inner.swapaxes(2, 3)) @ inverse_root
        by_right_side = (transposed @ by_errors)[..., 0]

        pairs = minus_by_matrix.ravel()[self._pair_slots].reshape(*self._slots.shape[:2], -1)
        products = (pairs.swapaxes(1, 2) @ self._weights).reshape(
            -1, *periods.shape[1:2], *periods.shape[1:]
        )
        by_periods = by_right_side.ravel()[self._slots].swapaxes(1, 2) @ self._responses
        by_periods -= np.einsum("sijt,sjt->sit", products, periods)
        size = self._grid.size
        gradient[:size] += np.bincount(self._grid.periods.ravel(), by_periods.ravel(), size)[:size]
        on_diagonal = minus_by_matrix.diagonal(axis1=2, axis2=3)
        np.add.at(
            gradient, self._sigma, precision * (on_diagonal - 2 * by_right_side * self._centre)
        )

    def _regress(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The regressors X, the prior precision P, L⁻¹, and the standardised mean L⁻¹r."""
        grid, precision = self._grid, self._precision * np.exp(-2 * point[self._sigma])
        periods = grid.padded(point[: grid.size])[grid.periods] * self._has_term
        products = np.einsum("sit,sjt->stij", periods, periods).reshape(
            len(periods), periods.shape[2], -1
        )
        matrix = _scatter_add(
            self._pair_slots, self._weights @ products, precision[..., None] * self._identity
        )
        right_side = _scatter_add(
            self._slots, self._responses @ periods.swapaxes(1, 2), precision * self._centre
        )
        inverse_root = np.linalg.inv(np.linalg.cholesky(matrix))
        return periods, precision, inverse_root, inverse_root @ right_side[..., None]

    def _gather(self, vector: Floats) -> Floats:
        """The vector's entries for the age parameters, as a column for each block and age."""
        columns = np.zeros((*self._is_used.shape, 1))
        columns[self._is_used, 0] = vector[self.indices]
        return columns


def _scatter_add(slots: Integers, values: Floats, start: Floats) -> Floats:
    """A copy of `start`, with each value added at its flat index in `slots`."""
    return start + np.bincount(slots.ravel(), values.ravel(), start.size).reshape(start.shape)
