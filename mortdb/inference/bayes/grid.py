"""One part's predictor as a product of matrices, which is the quickest form for a sampler."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.objective import Objective


class Grid:
    """The log-likelihood, with η computed as [series, age, term] @ [series, term, year].

    `ages` and `periods` hold the indices of those two factors in the vector that `padded` gives.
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
        self._indices = np.concatenate([self.ages, self.periods], axis=None)
        self._shape = objective.counts.deaths.shape

    def padded(self, theta: Floats) -> Floats:
        """θ, then a zero for the terms that a series lacks, then the fixed functions of time."""
        return np.concatenate([theta, self._fixed])

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """The log-likelihood less the anchors' penalties, and its gradient, over the dispersion.

        There is no ridge penalty here, because the priors take its place.
        """
        objective, padded = self.objective, self.padded(theta)
        ages, periods = padded[self.ages], padded[self.periods]
        eta = (ages @ periods).reshape(self._shape)
        log_likelihood, score = objective.likelihood.kernel_and_score(eta, objective.counts)
        score = score.reshape(*ages.shape[:2], -1)
        contributions = np.concatenate(
            [score @ periods.swapaxes(1, 2), ages.swapaxes(1, 2) @ score], None
        )
        gradient = np.asarray(np.bincount(self._indices, contributions), dtype=float)
        for anchor in objective.anchors:
            log_likelihood -= anchor.penalty(theta)
            anchor.subtract(theta, gradient)
        return log_likelihood / self._dispersion, gradient[: self.size] / self._dispersion

    def least_squares(self, theta: Floats) -> tuple[Floats, Floats]:
        """W and W y at θ, for the weights W and working responses y of an IRLS step.

        IRLS is iteratively reweighted least squares: y = η + (∂ℓ/∂η) / W.
        """
        eta = self.objective.predictor(theta)
        score, curvature = self.objective.likelihood.derivatives(eta, self.objective.counts)
        weights, shape = np.einsum("scc...->sc...", curvature), (*self.ages.shape[:2], -1)
        return (
            weights.reshape(shape) / self._dispersion,
            (weights * eta + score).reshape(shape) / self._dispersion,
        )
