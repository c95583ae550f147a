"""Straightens the ridges along which one trend can stand in for another.

Given the period effects, each age's parameters are the coefficients of a small regression, and so
nearly normal. The sampler moves their standardised errors, and the regression is redone at every
step, so they follow the period effects round any bend. The posterior is the same.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.bayes.grid import Grid
from mortdb.inference.bayes.priors import SPARE, AgePriors
from mortdb.models.terms import Integers


class AgeRegressions:
    """Arrays are [block, age, ...]. Smaller blocks are padded with the place of the grid's zero."""

    def __init__(
        self, grid: Grid, blocks: Sequence[Integers], theta: Floats, priors: AgePriors
    ) -> None:
        """`blocks` list the series that share terms."""
        self._grid, spare, n_ages = grid, grid.size, grid.ages.shape[1]
        found = [np.unique(grid.ages[x].swapaxes(0, 1).reshape(n_ages, -1), axis=1) for x in blocks]
        found = [each[:, each[0] != spare] for each in found]
        width = max(each.shape[1] for each in found)
        places = np.full((len(found), n_ages, width), spare)
        for padded, each in zip(places, found, strict=True):
            padded[:, : each.shape[1]] = each
        self.places, self._is_used = places[places != spare], places != spare

        slot = np.zeros(spare + 1, dtype=np.intp)
        slot[self.places] = np.flatnonzero(self._is_used)
        self._slots, self._has_term = slot[grid.ages], (grid.ages != spare)[:, 0, :, None]
        self._pair_slots = self._slots[..., :, None] * width + self._slots[..., None, :] % width
        self._weights, self._responses = grid.least_squares(theta)
        self._centre, self._precision, self._sigma = (
            np.append(each, padding)[places]
            for each, padding in zip(priors, (0.0, 1.0, SPARE), strict=True)
        )
        self._identity = np.eye(width)
        self._lower = np.tri(width) - self._identity / 2

    def forward(self, point: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Set the age parameters in place. Returns the log Jacobian, and what `backward` needs."""
        periods, precision, inverse_root, mean = self._regress(point)
        errors = self._gather(point)
        point[self.places] = (inverse_root.swapaxes(2, 3) @ (mean + errors))[self._is_used, 0]
        jacobian = np.log(inverse_root.diagonal(axis1=2, axis2=3)).sum()
        return float(jacobian), (periods, precision, inverse_root, mean, errors)

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> None:
        """Turn the gradient in the age parameters into that in their errors, in place."""
        periods, precision, inverse_root, mean, errors = saved
        by_errors, transposed = inverse_root @ self._gather(gradient), inverse_root.swapaxes(2, 3)
        gradient[self.places] = by_errors[self._is_used, 0]
        # The normal equations act through the mean, the root and the determinant.
        inner = (errors * self._lower + mean) * by_errors.swapaxes(2, 3) + self._identity / 2
        against_matrix = transposed @ (inner + inner.swapaxes(2, 3)) @ inverse_root
        by_pull = (transposed @ by_errors)[..., 0]

        pairs = against_matrix.ravel()[self._pair_slots].reshape(*self._slots.shape[:2], -1)
        products = (pairs.swapaxes(1, 2) @ self._weights).reshape(
            -1, *periods.shape[1:2], *periods.shape[1:]
        )
        by_periods = by_pull.ravel()[self._slots].swapaxes(1, 2) @ self._responses
        by_periods -= np.einsum("sijt,sjt->sit", products, periods)
        size = self._grid.size
        gradient[:size] += np.bincount(self._grid.periods.ravel(), by_periods.ravel(), size)[:size]
        on_diagonal = against_matrix.diagonal(axis1=2, axis2=3)
        np.add.at(gradient, self._sigma, precision * (on_diagonal - 2 * by_pull * self._centre))

    def _regress(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The regressors, the prior precision, the inverse root, and the standardised mean."""
        grid, precision = self._grid, self._precision * np.exp(-2 * point[self._sigma])
        periods = grid.padded(point[: grid.size])[grid.periods] * self._has_term
        products = np.einsum("sit,sjt->stij", periods, periods).reshape(
            len(periods), periods.shape[2], -1
        )
        matrix = _summed(
            self._pair_slots, self._weights @ products, precision[..., None] * self._identity
        )
        pull = _summed(
            self._slots, self._responses @ periods.swapaxes(1, 2), precision * self._centre
        )
        inverse_root = np.linalg.inv(np.linalg.cholesky(matrix))
        return periods, precision, inverse_root, inverse_root @ pull[..., None]

    def _gather(self, vector: Floats) -> Floats:
        columns = np.zeros((*self._is_used.shape, 1))
        columns[self._is_used, 0] = vector[self.places]
        return columns


def _summed(slots: Integers, values: Floats, start: Floats) -> Floats:
    return start + np.bincount(slots.ravel(), values.ravel(), start.size).reshape(start.shape)
