"""The groups of every age-period term of a part, stacked so that one operation serves them all."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.objective import Objective

CANCELLING = 6  # standard errors: a Σβ nearer zero may cross it in the posterior


class Trends:
    """`age` and `period` hold the places of β and κ, as [group, age or year]."""

    def __init__(self, objective: Objective, theta: Floats, dispersion: float) -> None:
        self.terms = [each for each in objective.part.terms if each.period]
        level = objective.part.terms[0]
        no_ages, no_years = level.age.of_group[:0], np.zeros((0, len(level.basis)), dtype=np.intp)
        self.age = np.vstack([no_ages, *(each.age.of_group for each in self.terms)])
        self.period = np.vstack([no_years, *(x.period.of_group for x in self.terms if x.period)])
        beta, variance = theta[self.age], np.full(len(self.age), np.inf)
        if len(beta) and (information := objective.information(theta)):
            summing = np.zeros((len(theta), len(beta)))
            summing[self.age, np.arange(len(beta))[:, None]] = 1
            variance = (summing * information.solve(summing)).sum(axis=0) * dispersion
        self.cancels = beta.sum(axis=1) ** 2 < CANCELLING**2 * variance

    def totals(self, points: Floats) -> Floats:
        """Each Σβ, which the papers' gauge divides β by and multiplies κ by."""
        return np.asarray(points[..., self.age].sum(axis=-1))
