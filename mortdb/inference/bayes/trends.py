"""The groups of every age-period term of a part, stacked so that one operation serves them all."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.objective import Objective

CANCELLING = 6  # standard errors: a Σβ nearer zero may cross it in the posterior


class Trends:
    """`age` and `period` hold the places of β and κ, as [group, age or year]."""

    def __init__(self, objective: Objective, theta: Floats, dispersion: float) -> None:
        gauge, level = objective.gauge, objective.part.terms[0]
        self.terms = [each.placed for each in gauge.terms]
        no_ages, no_years = level.age.of_group[:0], np.zeros((0, len(level.basis)), dtype=np.intp)
        self.age = np.vstack([no_ages, *(each.age.of_group for each in self.terms)])
        self.period = np.vstack([no_years, *(each.period.of_group for each in gauge.terms)])
        beta, variance = theta[self.age], np.full(len(self.age), np.inf)
        if len(beta) and (information := objective.information(theta)):
            variance = gauge.total_covariances(self.age, information)[1][:, 0] * dispersion
        self.cancels = beta.sum(axis=1) ** 2 < CANCELLING**2 * variance

    def totals(self, points: Floats) -> Floats:
        """Each Σβ, which the papers' gauge divides β by and multiplies κ by."""
        return np.asarray(points[..., self.age].sum(axis=-1))
