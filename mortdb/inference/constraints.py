"""Picks one of the many parameter vectors that give the same rates.

β·κ is unchanged when β is scaled against κ, and when κ's mean moves into the level. Fitting
holds |β| = |κ| and Σκ = 0, which is always well conditioned and is where a ridge is least.
Reports use the papers' Σβ = 1 and Σκ = 0, which is not: the β of a cause can nearly cancel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.arrowhead import Cholesky
from mortdb.inference.layout import Factor, Part, PlacedTerm
from mortdb.models.terms import Integers

STIFFNESS = 1e6  # of a constraint, against the information of the parameters in it
VANISHED = 1e-4  # |β| = |κ| below which a term moves no log-odds by more than 1e-8


class Bilinear(NamedTuple):
    """A term β·κ, its factors, and the years, [group, year], that inform κ."""

    placed: PlacedTerm
    age: Factor
    period: Factor
    informed: Mask


class Gauge:
    def __init__(self, part: Part, weight: Floats) -> None:
        self._level = part.terms[0].age
        self._size = part.arrow.size
        has_data = weight.any(axis=-2).reshape(part.series.size, -1)
        self.terms = [
            Bilinear(each, each.age, each.period, each.members @ has_data > 0)
            for each in part.terms
            if each.period
        ]
        self._places = [np.hstack([each.age.of_group, each.period.of_group]) for each in self.terms]
        self._slots = [
            part.arrow.upper_slots(places[:, :, None], places[:, None, :])
            for places in self._places
        ]
        self.n_constraints = sum(2 * len(places) for places in self._places)

    def normalise(self, theta: Floats) -> Floats:
        """The vector with the same rates for which |β| = |κ| and Σκ = 0."""
        padded = np.append(theta, 0.0)
        for _, age, period, informed in self.terms:
            kappa = padded[period.of_group] * informed
            mean = np.zeros_like(padded)
            mean[age.of_group] = kappa.sum(1, keepdims=True) / informed.sum(1, keepdims=True)
            padded[self._level.of_series] += (padded * mean)[age.of_series]
            beta, kappa = padded[age.of_group], (kappa - mean[age.of_group[:, :1]]) * informed
            beta_size, kappa_size = _length(beta), _length(kappa)
            size = np.sqrt(beta_size * kappa_size)
            padded[age.of_group] = beta * _ratio(size, beta_size)
            padded[period.of_group] = kappa * _ratio(size, kappa_size)
        return padded[:-1]

    def constrain(self, information: Floats, theta: Floats, scale: Floats) -> None:
        """Add a stiff spring along each constraint, so that steps keep to them."""
        for (_, age, period, informed), places, slots in zip(
            self.terms, self._places, self._slots, strict=True
        ):
            balance = np.hstack([theta[age.of_group], -theta[period.of_group]])
            centre = np.hstack([np.zeros(age.of_group.shape), informed])
            normals = np.stack([balance, centre], axis=1)
            normals = _ratio(normals, _length(normals / np.sqrt(scale[places])[:, None]))
            information[slots] += STIFFNESS * (normals.transpose(0, 2, 1) @ normals)

    def report(self, theta: Floats) -> Floats:
        """A normalised vector in the papers' gauge. κ is NaN in years without data."""
        reported = theta.copy()
        for _, age, period, informed in self.terms:
            beta = theta[age.of_group]
            total = beta.sum(axis=1, keepdims=True)
            has_vanished = _length(beta) < VANISHED
            reported[age.of_group] = np.where(has_vanished, 1 / beta.shape[1], _ratio(beta, total))
            kappa = np.where(has_vanished, 0.0, theta[period.of_group] * total)
            reported[period.of_group] = np.where(informed, kappa, np.nan)
        return reported

    def total_covariances(self, ages: Integers, information: Cholesky) -> tuple[Floats, Floats]:
        """Each parameter's covariance with each group's Σβ, and their variances as a column."""
        group, summing = np.arange(len(ages))[:, None], np.zeros((self._size, len(ages)))
        summing[ages, group] = 1
        with_total = information.solve(summing)
        return with_total, with_total[ages, group].sum(axis=1, keepdims=True)

    def std_errors(self, theta: Floats, information: Cholesky) -> Floats:
        """Those of `report(theta)`: the delta method for β / Σβ and κ · Σβ."""
        variance = information.inverse_diagonal()
        for _, age, period, informed in self.terms:
            group = np.arange(len(informed))[:, None]
            with_total, total_variance = self.total_covariances(age.of_group, information)
            beta, kappa = theta[age.of_group], theta[period.of_group]
            total = np.where(_length(beta) < VANISHED, np.nan, beta.sum(axis=1, keepdims=True))
            for places, by_itself, by_total in (
                (age.of_group, 1 / total, -beta / total**2),
                (period.of_group, np.where(informed, total, np.nan), kappa),
            ):
                variance[places] = (
                    by_itself**2 * variance[places]
                    + 2 * by_itself * by_total * with_total[places, group]
                    + by_total**2 * total_variance
                )
        return np.sqrt(np.maximum(variance, 0))


def _length(vectors: Floats) -> Floats:
    return np.sqrt((vectors**2).sum(axis=-1, keepdims=True))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, for a top that is zero wherever the bottom is."""
    return top / np.where(bottom == 0, 1.0, bottom)
