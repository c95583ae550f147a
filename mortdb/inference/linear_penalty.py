"""Imposes a term's linear constraints, such as Σγ = Σcγ = 0, as a quadratic penalty.

The likelihood is flat along what a constraint rules out, so the maximum obeys it exactly
whatever the penalty's weight. A heavy weight also keeps that direction out of the standard errors,
and settles it where uneven age groups leave it only nearly flat.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.layout import Factor, Part, PlacedTerm
from mortdb.models.likelihoods import Counts

STIFFNESS = 1e3  # of a constraint, relative to the information in all its group's cells
LEAST_INFORMATION = 100.0  # of a cell, in deaths


class LinearPenalty:
    """½ θᵀ P θ for the one vector of a term: its constraints, and any shrinkage."""

    def __init__(self, placed: PlacedTerm, part: Part, counts: Counts, ridge: Floats) -> None:
        [factor] = placed.factors
        self.indices, term = factor.of_group, placed.term
        self.informed = _informed(placed, factor, part, counts.weight)
        self.constraints = term.constraints(self.informed, has_level=placed.has_level)
        cells = (counts.weight * (counts.deaths + LEAST_INFORMATION)).reshape(part.series.size, -1)
        weight = STIFFNESS * (placed.members @ cells.sum(axis=1))
        # P = RᵀR. Working with Rθ, which is near zero, avoids the rounding error of a large P.
        rows = [np.sqrt(weight)[:, None, None] * self.constraints]
        rows += term.shrinkage(self.informed, ridge[self.indices[:, :1]], placed.cube)
        self._root = np.concatenate(rows, axis=1)
        self._matrix = self._root.transpose(0, 2, 1) @ self._root
        self._slots = part.arrow.upper_slots(self.indices[:, :, None], self.indices[:, None, :])

    @property
    def n_constraints(self) -> int:
        return int(self.constraints.any(axis=-1).sum())

    def penalty(self, theta: Floats) -> float:
        """The amount to subtract from the log-likelihood at θ."""
        return float(((self._root @ theta[self.indices][..., None]) ** 2).sum()) / 2

    def subtract(self, theta: Floats, gradient: Floats, information: Floats | None = None) -> None:
        """Subtract the penalty's gradient, and add its Hessian, both in place."""
        residuals = self._root @ theta[self.indices][..., None]
        gradient[self.indices] -= (self._root.transpose(0, 2, 1) @ residuals)[..., 0]
        if information is not None:
            information[self._slots] += self._matrix


def _informed(placed: PlacedTerm, factor: Factor, part: Part, weight: Floats) -> np.ndarray:
    """Which of the vector's parameters some cell with data depends on, as [group, parameter]."""
    size, total = part.arrow.size, np.zeros(part.arrow.size + 1)
    for operand, fixed in placed.products:
        indices, loads = np.broadcast_arrays(operand.indices, weight * fixed.values**2)
        total += np.bincount(indices.ravel(), loads.ravel(), size + 1)
    return np.asarray(total[factor.of_group] > 0)
