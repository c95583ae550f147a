"""Černín's priors, as densities of β and κ at any scale.

They are stated for Σβ = 1. With s = Σβ, they apply to β / s and κ · s, and the Jacobian is |s| to
the power of κ's free values less the number of ages. Each gives its log density, and adds its
gradient to the one it is given.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.bayes.trends import Trends
from mortdb.inference.layout import Part, PlacedTerm
from mortdb.models.terms import Integers

# The thesis's N(0, 100) has the variance 100.
HIERARCHICAL = {"sigma_alpha": 10.0, "sigma_beta": 10.0, "sigma_kappa": 10.0, "drift": 10.0}
# The thesis multiplies 100, 10 and 1 by a tuning factor. A prior should not depend on the tuning.
INDEPENDENT = {"alpha": 10_000.0, "beta": 1000.0, "kappa": 100.0}
SPARE = -1  # the last place of a point holds a zero, which stands for what a prior lacks


def chosen(given: tuple[tuple[str, float], ...], *sets: Mapping[str, float]) -> dict[str, float]:
    """The first set of default scales that has all the given names, with the given values."""
    for name, value in given:
        if not any(name in each for each in sets):
            known = ", ".join(name for each in sets for name in each)
            raise ModelError(f"This fit has no --prior {name}. Choose from: {known}.")
        if not 1e-6 <= value <= 1e6:
            raise ModelError(f"--prior {name} is a scale. Choose one from 0.000001 to 1000000.")
    for defaults in sets:
        if dict(given).keys() <= defaults.keys():
            return {**defaults, **dict(given)}
    either = "; or from ".join(", ".join(each) for each in sets)
    raise ModelError(f"Those --prior names are of different priors. Choose from {either}.")


class Reported(NamedTuple):
    """One of the priors' own parameters, as [draw, group]: NaN where a group lacks it."""

    kind: str
    of: str
    placed: PlacedTerm
    values: Floats


class AgePriors(NamedTuple):
    """Normals that are close to the age parameters' priors. Each array is laid out like θ."""

    centre: Floats
    precision: Floats  # to be divided by σ²
    sigma: Integers  # the place of log σ


class Independent:
    """Normals with fixed variances (eq. 6.6)."""

    def __init__(self, part: Part, trends: Trends, scales: Mapping[str, float]) -> None:
        self._trends, self._levels = trends, levels_of(part)
        self._variances = [scales[name] ** 2 for name in INDEPENDENT]
        self.size = part.arrow.size

    def start(self, theta: Floats) -> Floats:
        return theta.copy()

    def of_ages(self, theta: Floats, information: Floats) -> AgePriors:
        precision, age = np.full(self.size, 1 / self._variances[0]), self._trends.age
        precision[age] = 1 / self._variances[1] / self._trends.totals(theta)[:, None] ** 2
        return AgePriors(np.zeros(self.size), precision, np.full(self.size, SPARE))

    def owners(self) -> list[tuple[Integers, Integers]]:
        return []

    def report(self, points: Floats) -> list[Reported]:
        return []

    def __call__(self, point: Floats, gradient: Floats) -> float:
        trends, (of_alpha, of_beta, of_kappa) = self._trends, self._variances
        alpha, beta, kappa = point[self._levels], point[trends.age], point[trends.period]
        total, power = trends.totals(point)[:, None], kappa.shape[1] - 1 - beta.shape[1]
        on_beta, on_kappa = beta / total**2 / of_beta, kappa * total**2 / of_kappa
        squares = (on_beta * beta).sum(1, keepdims=True), (on_kappa * kappa).sum(1, keepdims=True)
        gradient[self._levels] -= alpha / of_alpha
        gradient[trends.age] += (power + squares[0] - squares[1]) / total - on_beta
        gradient[trends.period] -= on_kappa
        value = (power * np.log(np.abs(total)) - sum(squares) / 2).sum()
        return float(value - np.vdot(alpha, alpha) / of_alpha / 2)


def levels_of(part: Part) -> Integers:
    """The places of the age effects that multiply no κ."""
    return np.vstack([each.age.of_group for each in part.terms if not each.period])
