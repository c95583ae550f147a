"""The posterior of one part of a specification, in variables that a sampler can move freely.

The papers' Σβ = 1 bends the posterior into a thin curved ridge, because Σβ rests on the ages with
the fewest deaths. So the scale of β against κ, on which no rate depends, gets a density of its own,
and the priors are carried over with the Jacobian. The posterior of the rest is the same.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from mortdb.cube import Floats
from mortdb.inference.bayes.arima import Orders, orders_of
from mortdb.inference.bayes.conditional_regression import AgeRegressions
from mortdb.inference.bayes.funnels import AgeShrinking, PeriodShrinking
from mortdb.inference.bayes.grid import Grid
from mortdb.inference.bayes.hierarchy import Hierarchical
from mortdb.inference.bayes.priors import INDEPENDENT, Independent
from mortdb.inference.bayes.sparse import SparsePenalty
from mortdb.inference.bayes.trends import Trends
from mortdb.inference.layout import Part
from mortdb.inference.objective import Objective
from mortdb.models.terms import Integers

LOOSE_SCALE = 0.02  # the spread of log |β|, where the age parameters follow κ
OWN_SPREAD = 0.15  # roughly that of the priors' own parameters


class Density:
    """Over the engine's vector θ, followed by the priors' own parameters."""

    def __init__(
        self,
        objective: Objective,
        theta: Floats,
        scales: Mapping[str, float],
        dispersion: float,
        orders: Sequence[Orders] | None = None,
    ) -> None:
        """The names of the `scales` say which priors are meant."""
        part, self._grid = objective.part, Grid(objective, dispersion)
        information = objective.derivatives(theta, anchored=False).scale / dispersion
        self._trends = trends = Trends(objective, theta, dispersion)
        self.prior: Independent | Hierarchical = (
            Independent(part, trends, scales)
            if scales.keys() == INDEPENDENT.keys()
            else Hierarchical(part, trends, scales, orders or orders_of(objective, theta))
        )
        self.objective, self.size, self.start = objective, self.prior.size, self.prior.start(theta)
        self.spread = np.append(information**-0.5, np.full(self.size - len(theta), OWN_SPREAD))
        self._sparse = SparsePenalty(objective)
        series = _sharing(part)
        self.blocks = self._blocks(series)

        size = (information * theta**2)[trends.age].sum(axis=1, keepdims=True)
        self._weights, self._stiffness = information[trends.age] / size, size[:, 0]

        has_ridges = len(trends.terms) > 1 and not objective.anchors  # an anchor leaves none
        self._changes: list[PeriodShrinking | AgeShrinking | AgeRegressions] = []
        if isinstance(self.prior, Hierarchical) and trends.terms:
            self._changes.append(PeriodShrinking(trends.period, self.prior, theta, information))
            if not has_ridges:
                self._changes.append(AgeShrinking(trends.age, self.prior, theta, information))
        if has_ridges:
            ages = AgeRegressions(self._grid, series, theta, self.prior.of_ages(theta, information))
            self._changes.append(ages)
            self.start[ages.places], self.spread[ages.places] = 0.0, 1.0
            self._stiffness = np.minimum(self._stiffness, LOOSE_SCALE**-2)

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        point, gradient, n_theta = np.append(free, 0.0), np.zeros(self.size + 1), self._grid.size
        steps = [each.forward(point) for each in self._changes]
        value, gradient[:n_theta] = self._grid(point[:n_theta])
        value += self.prior(point, gradient) + self._hold_scale(point, gradient)
        if self._sparse.is_needed:
            value += self._sparse(point[:n_theta], gradient[:n_theta])
        for each, (jacobian, saved) in zip(self._changes[::-1], steps[::-1], strict=True):
            each.backward(gradient, saved)
            value += jacobian
        return value, gradient[:-1]

    def parameters(self, free: Floats) -> Floats:
        """θ and the priors' parameters, at the sampler's scale, and a spare zero."""
        point = np.append(free, 0.0)
        for each in self._changes:
            each.forward(point)
        return point

    def _hold_scale(self, point: Floats, gradient: Floats) -> float:
        """A normal density for the log of each β's information-weighted length."""
        beta = point[self._trends.age]
        weighted = self._weights * beta
        square = np.einsum("ij,ij->i", weighted, beta)
        log_length = np.log(square) / 2
        pull = self._stiffness * log_length
        gradient[self._trends.age] -= (pull / square)[:, None] * weighted
        return -float(pull @ log_length) / 2

    def _blocks(self, series: Sequence[Integers]) -> list[Integers]:
        """The places that go with each set of series."""
        label = np.full(self.size + self._grid.periods.max() + 1, -1)
        for number, own in enumerate(series):
            label[self._grid.ages[own]] = label[self._grid.periods[own]] = number
        label = label[: self.size]
        for own, owners in self.prior.owners():
            label[own] = label[owners]
        return [np.flatnonzero(label == number) for number in range(len(series))]


def _sharing(part: Part) -> list[Integers]:
    """The sets of series that share any term."""
    members = np.vstack([each.members for each in part.terms])
    count, labels = connected_components(members.T @ members > 0)
    return [np.flatnonzero(labels == number) for number in range(count)]
