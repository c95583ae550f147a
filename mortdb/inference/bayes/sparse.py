"""The ridge penalty of sparse series as a factor of the prior, which keeps their draws finite."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.constraints import ZERO_TERM_NORM
from mortdb.inference.objective import Objective
from mortdb.models.terms import AgePeriod

RESTART_NORM = 0.1  # ‖β‖ and ‖κ‖ at the start of sampling, for a term that had shrunk to zero


class SparsePenalty:
    """The penalty w ‖β‖ ‖κ‖, which does not depend on how β is scaled against κ.

    It equals the fit's ridge penalty, w (‖β‖² + ‖κ‖²) / 2, when ‖β‖ = ‖κ‖. The part of w that only
    identifies shared terms is left out, because the priors do that job.
    """

    def __init__(self, objective: Objective) -> None:
        self._ridge, self._trends = objective.ridge.copy(), []
        for placed, age, period, informed in objective.constraints.terms:
            assert isinstance(placed.term, AgePeriod)
            weight = objective.ridge[age.of_group[:, 0]] - placed.term.ridge
            self._ridge[age.of_group] = self._ridge[period.of_group] = 0
            if (weight > 0).any():
                self._trends.append((age.of_group, period.of_group, informed, weight))
        self.is_needed = bool(self._trends or self._ridge.any())

    def __call__(self, theta: Floats, gradient: Floats) -> float:
        """Return minus the penalty, and add the gradient of that to `gradient`."""
        value = self._ridge @ theta**2 / 2
        gradient -= self._ridge * theta
        for age, period, informed, weight in self._trends:
            beta, kappa = theta[age], theta[period] * informed
            beta_squares, kappa_squares = (beta * beta).sum(axis=1), (kappa * kappa).sum(axis=1)
            penalty = weight * np.sqrt(beta_squares * kappa_squares)
            gradient[age] -= (penalty / beta_squares)[:, None] * beta
            gradient[period] -= (penalty / kappa_squares)[:, None] * kappa
            value += penalty.sum()
        return -float(value)


def restart_zero_terms(objective: Objective, theta: Floats) -> Floats:
    """θ with a small linear trend in place of each term that the ridge shrank to zero.

    The sampler cannot start at β = 0, where log ‖β‖ is not finite.
    """
    theta = theta.copy()
    for _, age, period, informed in objective.constraints.terms:
        for group in np.flatnonzero(
            np.linalg.norm(theta[age.of_group], axis=1) < 100 * ZERO_TERM_NORM
        ):
            ages, years = age.of_group[group], period.of_group[group][informed[group]]
            line = np.linspace(1, -1, len(years))
            theta[ages] = RESTART_NORM / np.sqrt(len(ages))
            theta[years] = RESTART_NORM * line / np.linalg.norm(line)
    return theta
