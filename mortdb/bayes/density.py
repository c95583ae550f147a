"""The posterior of one part of a specification.

The papers' Σβ = 1 bends the posterior into a thin curved ridge, because Σβ rests on the ages with
the fewest deaths. So we sample where the information-weighted sum of β is fixed, and carry the
priors over from the papers' gauge with the Jacobian. The posterior is the same.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.bayes.funnels import Shrinking
from mortdb.bayes.priors import Integrated, Scattered
from mortdb.cube import Floats
from mortdb.inference.layout import PlacedTerm
from mortdb.inference.objective import Objective
from mortdb.models.terms import AgePeriod, Integers

CANCELLING = 6  # standard errors: with Σβ nearer zero, the priors take β with its estimate's signs
SIGMA_POWERS = np.array([-1.0, 1.0])  # of Σβ, in the σ of β and of κ


@dataclass(frozen=True)
class Hyper:
    """A prior, the term and places that it is for, and the places of its own parameters."""

    name: str
    placed: PlacedTerm
    prior: Scattered | Integrated
    places: Integers
    own: Integers


class Bilinear(NamedTuple):
    """A term's places, by what a change of gauge does to them, and the signs of β in its sum."""

    age: Integers
    period: Integers
    signs: Floats
    scaled: Integers  # κ and its drift
    log_sigmas: Integers  # those of β and κ


class Density:
    """Over the engine's vector θ, followed by the priors' own parameters."""

    def __init__(
        self, objective: Objective, theta: Floats, scales: Mapping[str, float], dispersion: float
    ) -> None:
        self.objective, self._dispersion = objective, dispersion
        self.n_theta = self.size = len(theta)
        self.information = objective.derivatives(theta, anchored=False).scale / dispersion
        self.hypers: list[Hyper] = []
        self.bilinear: list[Bilinear] = []
        self._funnels: list[Shrinking] = []
        starts = [theta]
        for placed in objective.part.terms:
            starts += self._add_priors(placed, theta, scales)
        self.start = np.concatenate(starts, axis=None)

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        point = free.copy()
        steps = [each.forward(point) for each in self._funnels]
        value, gradient = self._log_prior(point)
        height, score = self.objective.height_and_score(point[: self.n_theta])
        gradient[: self.n_theta] += score / self._dispersion
        for each, (jacobian, saved) in zip(self._funnels, steps, strict=True):
            each.backward(gradient, saved)
            value += jacobian
        return value + height / self._dispersion, gradient

    def parameters(self, free: Floats) -> Floats:
        """θ in the sampler's gauge, and the priors' parameters in theirs."""
        point = free.copy()
        for each in self._funnels:
            each.forward(point)
        point[self.n_theta :] = self._in_priors_gauge(point)[0][self.n_theta :]
        return point

    def _log_prior(self, point: Floats) -> tuple[float, Floats]:
        reported, totals = self._in_priors_gauge(point)
        value, gradient = 0.0, np.zeros(self.size)
        for each in self.hypers:
            found = each.prior(reported[each.places], reported[each.own])
            value, gradient[each.places], gradient[each.own] = value + found[0], *found[1:]
        for (age, _, signs, scaled, log_sigmas), total in zip(self.bilinear, totals, strict=True):
            power = scaled.shape[1] - 1 - age.shape[1]  # of the Jacobian
            value += power * np.log(np.abs(total)).sum()
            by_age, by_scaled = gradient[age], gradient[scaled]
            by_log = power + (by_scaled * reported[scaled]).sum(1) - (by_age * reported[age]).sum(1)
            by_log += gradient[log_sigmas] @ SIGMA_POWERS
            gradient[age] = (by_age + by_log[:, None] * signs) / total
            gradient[scaled] = by_scaled * total
        return value, gradient

    def _in_priors_gauge(self, point: Floats) -> tuple[Floats, list[Floats]]:
        reported, totals = point.copy(), []
        for age, _, signs, scaled, log_sigmas in self.bilinear:
            totals.append((point[age] * signs).sum(axis=1, keepdims=True))
            reported[age] /= totals[-1]
            reported[scaled] *= totals[-1]
            reported[log_sigmas] += np.log(np.abs(totals[-1])) * SIGMA_POWERS
        return reported, totals

    def _add_priors(
        self, placed: PlacedTerm, theta: Floats, scales: Mapping[str, float]
    ) -> list[Floats]:
        """Returns the starting values of the priors' own parameters."""

        def add(name: str, prior: Scattered | Integrated, places: Integers) -> Integers:
            own = self.size + np.arange(len(places) * len(prior.names)).reshape(len(places), -1)
            self.hypers.append(Hyper(name, placed, prior, places, own))
            self.size += own.size
            return own

        age, ages = placed.age.of_group, placed.age.of_group.shape[1]
        if placed.period is None:
            level = Scattered(0.0, ages, scales["sigma_alpha"])
            add(placed.age.name, level, age)
            return [level.start(theta[age])]
        beta, period = theta[age], placed.period.of_group
        cancels = np.abs(beta.sum(axis=1)) < CANCELLING * (1 / self.information[age]).sum(1) ** 0.5
        signs = np.where(cancels[:, None] & (beta < 0), -1.0, 1.0)
        names: tuple[str, ...] = ("sigma", "rho", "drift")
        if _is_deviation(placed):
            names = ("sigma", "rho")
        elif placed is not self.objective.part.terms[-1]:  # a trend that others stray about
            names = ("sigma", "drift")
        shape = Scattered(signs / ages, ages - 1, scales["sigma_beta"])
        process = Integrated(names, scales["sigma_kappa"], scales["drift"])
        of_beta, of_kappa = (
            add(placed.age.name, shape, age),
            add(placed.period.name, process, period),
        )
        scaled = np.hstack([period, of_kappa[:, [name == "drift" for name in names]]])
        self.bilinear.append(
            Bilinear(age, period, signs, scaled, np.hstack([of_beta, of_kappa[:, :1]]))
        )
        self._funnels.append(
            Shrinking(period, of_kappa, "rho" in names, theta[period], self.information[period])
        )
        total = (beta * signs).sum(axis=1, keepdims=True)
        total = np.where(np.abs(total) > 1e-9, total, 1e-9)
        return [shape.start(beta / total) + np.log(np.abs(total)), process.start(theta[period])]


def _is_deviation(placed: PlacedTerm) -> bool:
    return isinstance(placed.term, AgePeriod) and placed.term.is_deviation
