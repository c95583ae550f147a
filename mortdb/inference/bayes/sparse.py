"""Keeps the posterior of a sparse series in bounds, as the fit's ridge keeps its estimate."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.constraints import VANISHED
from mortdb.inference.objective import Objective
from mortdb.models.terms import AgePeriod

FAINT_TREND = 0.1  # the length of β and of κ in a term that is brought back


class SparsePenalty:
    """The ridge, w (|β|² + |κ|²) / 2 at equal lengths, is w |β| |κ| at any scale.

    The part of w that only identifies shared terms is left out, because the priors do that job.
    """

    def __init__(self, objective: Objective) -> None:
        self._ridge, self._trends = objective.ridge.copy(), []
        for placed, age, period, informed in objective.gauge.terms:
            assert isinstance(placed.term, AgePeriod)
            weight = objective.ridge[age.of_group[:, 0]] - placed.term.ridge
            self._ridge[age.of_group] = self._ridge[period.of_group] = 0
            if (weight > 0).any():
                self._trends.append((age.of_group, period.of_group, informed, weight))
        self.is_needed = bool(self._trends or self._ridge.any())

    def __call__(self, theta: Floats, gradient: Floats) -> float:
        """Its part of the log density. Its gradient is added in place."""
        value = self._ridge @ theta**2 / 2
        gradient -= self._ridge * theta
        for age, period, informed, weight in self._trends:
            beta, kappa = theta[age], theta[period] * informed
            of_beta, of_kappa = (beta * beta).sum(axis=1), (kappa * kappa).sum(axis=1)
            cost = weight * np.sqrt(of_beta * of_kappa)
            gradient[age] -= (cost / of_beta)[:, None] * beta
            gradient[period] -= (cost / of_kappa)[:, None] * kappa
            value += cost.sum()
        return -float(value)


def revived(objective: Objective, theta: Floats) -> Floats:
    """θ with a faint trend for each that the ridge took to zero, where it has no scale."""
    theta = theta.copy()
    for _, age, period, informed in objective.gauge.terms:
        for group in np.flatnonzero(np.linalg.norm(theta[age.of_group], axis=1) < 100 * VANISHED):
            ages, years = age.of_group[group], period.of_group[group][informed[group]]
            line = np.linspace(1, -1, len(years))
            theta[ages] = FAINT_TREND / np.sqrt(len(ages))
            theta[years] = FAINT_TREND * line / np.linalg.norm(line)
    return theta
