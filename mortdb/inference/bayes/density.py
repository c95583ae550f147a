"""The log posterior of one part of a specification, in variables that suit a sampler.

Under the published Σβ = 1 the posterior is narrow and curved, because Σβ depends most on the ages
with the fewest deaths. So we use parameter expansion: the scale of β against κ, on which no rate
depends, becomes a free variable with a density of its own, and the priors are transformed with
their Jacobian. The posterior of the identified parameters is unchanged.

A part is a set of series that shares no parameter with the rest. θ holds its α, β and κ. An anchor
is a penalty that holds a common term to the linear trend of the pooled data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from mortdb.cube import Floats
from mortdb.inference.bayes.arima import Orders, orders_of
from mortdb.inference.bayes.conditional_regression import AgeRegressions
from mortdb.inference.bayes.funnels import AgeShrinkage, PeriodShrinkage
from mortdb.inference.bayes.grid import Grid
from mortdb.inference.bayes.hierarchy import Hierarchical
from mortdb.inference.bayes.priors import INDEPENDENT, Independent, Trends
from mortdb.inference.bayes.sparse import SparsePenalty
from mortdb.inference.layout import Part
from mortdb.inference.objective import Objective
from mortdb.models.terms import Integers

LOG_NORM_SD = 0.02  # the least standard deviation of log ‖β‖ under conditional regression
HYPERPARAMETER_SD = 0.15  # a first guess at a hyperparameter's posterior standard deviation


class Density:
    """The log posterior of the engine's vector θ, followed by the hyperparameters.

    `start` is near the mode, `spread` holds a rough standard deviation for each variable, and
    `blocks` are sets of indices that are nearly independent of each other.
    """

    def __init__(
        self,
        objective: Objective,
        theta: Floats,
        scales: Mapping[str, float],
        dispersion: float,
        orders: Sequence[Orders] | None = None,
    ) -> None:
        """The keys of `scales` choose the priors. The log-likelihood is divided by `dispersion`."""
        part, self._grid = objective.part, Grid(objective, dispersion)
        information = objective.derivatives(theta, anchored=False).scale / dispersion
        self._trends = trends = Trends(objective, theta, dispersion)
        self.prior: Independent | Hierarchical = (
            Independent(part, trends, scales)
            if scales.keys() == INDEPENDENT.keys()
            else Hierarchical(part, trends, scales, orders or orders_of(objective, theta))
        )
        self.objective, self.size, self.start = objective, self.prior.size, self.prior.start(theta)
        self.spread = np.append(
            information**-0.5, np.full(self.size - len(theta), HYPERPARAMETER_SD)
        )
        self._sparse = SparsePenalty(objective)
        series = linked_series(part)
        self.blocks = self._blocks(series)

        squared_norm = (information * theta**2)[trends.age].sum(axis=1, keepdims=True)
        self._weights, self._scale_precision = (
            information[trends.age] / squared_norm,
            squared_norm[:, 0],
        )

        # Two trends can take each other's place, unless an anchor tells them apart.
        is_confounded = len(trends.terms) > 1 and not objective.anchors
        self._changes: list[PeriodShrinkage | AgeShrinkage | AgeRegressions] = []
        if isinstance(self.prior, Hierarchical) and trends.terms:
            self._changes.append(PeriodShrinkage(trends.period, self.prior, theta, information))
            if not is_confounded:
                self._changes.append(AgeShrinkage(trends.age, self.prior, theta, information))
        if is_confounded:
            ages = AgeRegressions(self._grid, series, theta, self.prior.of_ages(theta, information))
            self._changes.append(ages)
            self.start[ages.indices], self.spread[ages.indices] = 0.0, 1.0
            self._scale_precision = np.minimum(self._scale_precision, LOG_NORM_SD**-2)

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient at the sampler's variables, `free`."""
        point, gradient, n_theta = np.append(free, 0.0), np.zeros(self.size + 1), self._grid.size
        steps = [each.forward(point) for each in self._changes]
        value, gradient[:n_theta] = self._grid(point[:n_theta])
        value += self.prior(point, gradient) + self._log_density_of_scale(point, gradient)
        if self._sparse.is_needed:
            value += self._sparse(point[:n_theta], gradient[:n_theta])
        for each, (log_jacobian, saved) in zip(self._changes[::-1], steps[::-1], strict=True):
            each.backward(gradient, saved)
            value += log_jacobian
        return value, gradient[:-1]

    def parameters(self, free: Floats) -> Floats:
        """Map the sampler's variables to θ, the hyperparameters and a final zero.

        β and κ are not yet rescaled to Σβ = 1.
        """
        point = np.append(free, 0.0)
        for each in self._changes:
            each.forward(point)
        return point

    def _log_density_of_scale(self, point: Floats, gradient: Floats) -> float:
        """A normal log density for each log ‖β‖, with its gradient added in place.

        The norm is weighted by the information, and is 1 at the estimate.
        """
        beta = point[self._trends.age]
        weighted = self._weights * beta
        square = np.einsum("ij,ij->i", weighted, beta)
        log_norm = np.log(square) / 2
        minus_by_log_norm = self._scale_precision * log_norm
        gradient[self._trends.age] -= (minus_by_log_norm / square)[:, None] * weighted
        return -float(minus_by_log_norm @ log_norm) / 2

    def _blocks(self, series: Sequence[Integers]) -> list[Integers]:
        """For each set of series, the indices of its parameters and hyperparameters."""
        label = np.full(self.size + self._grid.periods.max() + 1, -1)
        for number, own in enumerate(series):
            label[self._grid.ages[own]] = label[self._grid.periods[own]] = number
        label = label[: self.size]
        for own, owners in self.prior.owners():
            label[own] = label[owners]
        return [np.flatnonzero(label == number) for number in range(len(series))]


def linked_series(part: Part) -> list[Integers]:
    """The connected components of the series, where sharing a term links two of them."""
    members = np.vstack([each.members for each in part.terms])
    count, labels = connected_components(members.T @ members > 0)
    return [np.flatnonzero(labels == number) for number in range(count)]
