"""One part's predictor as a product of matrices, which is the quickest form for a sampler."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.objective import Objective


class Grid:
    """η is [series, age, term] @ [series, term, year], and both are read from one vector.

    That vector is θ, a zero for the terms that a series lacks, and the fixed functions of the year.
    """

    def __init__(self, objective: Objective, dispersion: float) -> None:
        self.objective, self._dispersion = objective, dispersion
        part = objective.part
        self.size, series = part.arrow.size, part.series.size
        self._fixed = np.concatenate([[0.0], *(x.basis for x in part.terms if not x.period)])
        periods, first = [], self.size + 1
        for each in part.terms:
            if each.period:
                periods.append(each.period.of_series.reshape(series, -1))
            else:
                periods.append(np.tile(first + np.arange(len(each.basis)), (series, 1)))
                first += len(each.basis)
        self.periods = np.stack(periods, axis=1)
        self.ages = np.stack([x.age.of_series.reshape(series, -1) for x in part.terms], axis=2)
        self._places = np.concatenate([self.ages, self.periods], axis=None)
        self._shape = objective.counts.deaths.shape

    def padded(self, theta: Floats) -> Floats:
        return np.concatenate([theta, self._fixed])

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient. The priors take the ridge's place."""
        objective, padded = self.objective, self.padded(theta)
        ages, periods = padded[self.ages], padded[self.periods]
        eta = (ages @ periods).reshape(self._shape)
        height, score = objective.likelihood.kernel_and_score(eta, objective.counts)
        score = score.reshape(*ages.shape[:2], -1)
        pulls = np.concatenate([score @ periods.swapaxes(1, 2), ages.swapaxes(1, 2) @ score], None)
        gradient = np.asarray(np.bincount(self._places, pulls), dtype=float)
        for anchor in objective.anchors:
            height -= anchor.penalty(theta)
            anchor.subtract(theta, gradient)
        return height / self._dispersion, gradient[: self.size] / self._dispersion

    def least_squares(self, theta: Floats) -> tuple[Floats, Floats]:
        """The weights, and the weighted responses, that mimic the likelihood near θ."""
        eta = self.objective.predictor(theta)
        score, curvature = self.objective.likelihood.derivatives(eta, self.objective.counts)
        weights, shape = np.einsum("scc...->sc...", curvature), (*self.ages.shape[:2], -1)
        return (
            weights.reshape(shape) / self._dispersion,
            (weights * eta + score).reshape(shape) / self._dispersion,
        )
