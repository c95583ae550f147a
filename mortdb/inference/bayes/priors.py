"""Černín's priors, as densities of β and κ under any scaling of one against the other.

The priors are stated for Σβ = 1. With s = Σβ, they apply to β / s and s κ. For X ages and T years
the Jacobian is |s| to the power T − 1 − X. Calling a prior returns its log density, and adds its
gradient to the array that it is given. The hierarchical priors are in `hierarchy.py`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.layout import Part, PlacedTerm
from mortdb.inference.objective import Objective
from mortdb.models.terms import Integers
from mortdb.wording import flag

# The thesis's N(0, 100) has the variance 100.
HIERARCHICAL = {"sigma_alpha": 10.0, "sigma_beta": 10.0, "sigma_kappa": 10.0, "drift": 10.0}
# The thesis multiplies 100, 10 and 1 by a tuning factor. A prior should not depend on the tuning.
INDEPENDENT = {"alpha": 10_000.0, "beta": 1000.0, "kappa": 100.0}
ZERO_INDEX = -1  # a point ends in a zero, which is read for any hyperparameter that a prior lacks
NEAR_ZERO_STD_ERRORS = 6  # a Σβ within this many of zero may change sign in the posterior


def choose_scales(
    given: tuple[tuple[str, float], ...], *sets: Mapping[str, float]
) -> dict[str, float]:
    """The first set of default scales that has all the given names, with the given values."""
    for name, value in given:
        if not any(name in each for each in sets):
            known = ", ".join(name for each in sets for name in each)
            raise ModelError(f"This fit has no {flag('--prior', name)}. Choose from: {known}.")
        if not 1e-6 <= value <= 1e6:
            raise ModelError(
                f"{flag('--prior', name)} is a scale. Choose one from 0.000001 to 1000000."
            )
    for defaults in sets:
        if dict(given).keys() <= defaults.keys():
            return {**defaults, **dict(given)}
    either = "; or from ".join(", ".join(each) for each in sets)
    raise ModelError(
        f"Those {flag('--prior')} names are of different priors. Choose from {either}."
    )


class HyperparameterDraws(NamedTuple):
    """The draws of one hyperparameter, as [draw, group]. NaN where a group lacks it."""

    kind: str  # such as "sigma" or "drift"
    of: str  # the parameter whose prior it belongs to, such as "kappa"
    placed: PlacedTerm
    values: Floats


class AgePriors(NamedTuple):
    """Normal approximations to the age parameters' priors. Each array is laid out like θ."""

    centre: Floats
    precision: Floats  # to be divided by σ²
    sigma: Integers  # the index of log σ


class Trends:
    """The groups of all of a part's age-period terms, stacked so that one operation serves all.

    `age` and `period` hold the indices of β and κ in θ, as [group, age or year].
    """

    def __init__(self, objective: Objective, theta: Floats, dispersion: float) -> None:
        constraints, level = objective.constraints, objective.part.terms[0]
        self.terms = [each.placed for each in constraints.terms]
        no_ages, no_years = level.age.of_group[:0], np.zeros((0, len(level.basis)), dtype=np.intp)
        self.age = np.vstack([no_ages, *(each.age.of_group for each in self.terms)])
        self.period = np.vstack([no_years, *(each.period.of_group for each in constraints.terms)])
        beta, variance = theta[self.age], np.full(len(self.age), np.inf)
        if len(beta) and (information := objective.information(theta)):
            variance = constraints.total_covariances(self.age, information)[1][:, 0] * dispersion
        self.may_sum_to_zero = beta.sum(axis=1) ** 2 < NEAR_ZERO_STD_ERRORS**2 * variance

    def totals(self, points: Floats) -> Floats:
        """Each group's Σβ. Dividing β by it, and multiplying κ by it, gives Σβ = 1."""
        return np.asarray(points[..., self.age].sum(axis=-1))


class Independent:
    """Independent normal priors with mean 0 and fixed variances (eq. 6.6).

    It has the methods of `Hierarchical`, but no hyperparameters.
    """

    def __init__(self, part: Part, trends: Trends, scales: Mapping[str, float]) -> None:
        self._trends, self._levels = trends, level_indices(part)
        self._variances = [scales[name] ** 2 for name in INDEPENDENT]
        self.size = part.arrow.size

    def start(self, theta: Floats) -> Floats:
        """The starting point, which is θ alone."""
        return theta.copy()

    def of_ages(self, theta: Floats, information: Floats) -> AgePriors:
        """The normal priors of α and β, with that of β rescaled to the Σβ of this θ."""
        precision, age = np.full(self.size, 1 / self._variances[0]), self._trends.age
        precision[age] = 1 / self._variances[1] / self._trends.totals(theta)[:, None] ** 2
        return AgePriors(np.zeros(self.size), precision, np.full(self.size, ZERO_INDEX))

    def owners(self) -> list[tuple[Integers, Integers]]:
        """No hyperparameter needs to be assigned to a series."""
        return []

    def report(self, points: Floats) -> list[HyperparameterDraws]:
        return []

    def __call__(self, point: Floats, gradient: Floats) -> float:
        trends, (alpha_variance, beta_variance, kappa_variance) = self._trends, self._variances
        alpha, beta, kappa = point[self._levels], point[trends.age], point[trends.period]
        total, power = trends.totals(point)[:, None], kappa.shape[1] - 1 - beta.shape[1]
        minus_by_beta, minus_by_kappa = (
            beta / total**2 / beta_variance,
            kappa * total**2 / kappa_variance,
        )
        squares = (
            (minus_by_beta * beta).sum(1, keepdims=True),
            (minus_by_kappa * kappa).sum(1, keepdims=True),
        )
        gradient[self._levels] -= alpha / alpha_variance
        gradient[trends.age] += (power + squares[0] - squares[1]) / total - minus_by_beta
        gradient[trends.period] -= minus_by_kappa
        value = (power * np.log(np.abs(total)) - sum(squares) / 2).sum()
        return float(value - np.vdot(alpha, alpha) / alpha_variance / 2)


def level_indices(part: Part) -> Integers:
    """The indices in θ of the age effects that multiply no κ, such as α."""
    return np.vstack([each.age.of_group for each in part.terms if not each.period])
