"""Identifiability constraints, which pick one of the parameter vectors that give the same rates.

α(x) + β(x) κ(t) is unchanged by (β, κ) → (β / c, c κ), and by (α, κ) → (α + c β, κ − c). The fit
imposes ‖β‖ = ‖κ‖ and Σκ = 0, which is always well conditioned and minimises a ridge penalty.
Results are reported under the published constraints, Σβ = 1 and Σκ = 0. Those can be ill
conditioned, because the β of a cause can sum to nearly zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.arrowhead import Cholesky
from mortdb.inference.layout import Factor, Part, PlacedTerm
from mortdb.models.terms import Integers

PENALTY_WEIGHT = 1e6  # of a constraint, relative to the information of its parameters
ZERO_TERM_NORM = 1e-4  # with ‖β‖ = ‖κ‖ below this, a term adds under 1e-8 to any predictor


class Bilinear(NamedTuple):
    """A term β(x) κ(t). `informed` is [group, year], and marks the years that have data."""

    placed: PlacedTerm
    age: Factor
    period: Factor
    informed: Mask


class Constraints:
    """The two constraints on each group of each bilinear term in one part."""

    def __init__(self, part: Part, weight: Floats) -> None:
        self._level = part.terms[0].age
        self._size = part.arrow.size
        has_data = weight.any(axis=-2).reshape(part.series.size, -1)
        self.terms = [
            Bilinear(each, each.age, each.period, each.members @ has_data > 0)
            for each in part.terms
            if each.period
        ]
        self._indices = [
            np.hstack([each.age.of_group, each.period.of_group]) for each in self.terms
        ]
        self._slots = [
            part.arrow.upper_slots(indices[:, :, None], indices[:, None, :])
            for indices in self._indices
        ]
        self.n_constraints = sum(2 * len(indices) for indices in self._indices)

    def normalise(self, theta: Floats) -> Floats:
        """The vector with the same rates as θ for which ‖β‖ = ‖κ‖ and Σκ = 0."""
        padded = np.append(theta, 0.0)
        for _, age, period, informed in self.terms:
            kappa = padded[period.of_group] * informed
            mean = np.zeros_like(padded)
            mean[age.of_group] = kappa.sum(1, keepdims=True) / informed.sum(1, keepdims=True)
            padded[self._level.of_series] += (padded * mean)[age.of_series]
            beta, kappa = padded[age.of_group], (kappa - mean[age.of_group[:, :1]]) * informed
            beta_norm, kappa_norm = _norm(beta), _norm(kappa)
            norm = np.sqrt(beta_norm * kappa_norm)
            padded[age.of_group] = beta * _ratio(norm, beta_norm)
            padded[period.of_group] = kappa * _ratio(norm, kappa_norm)
        return padded[:-1]

    def constrain(self, information: Floats, theta: Floats, scale: Floats) -> None:
        """Add a quadratic penalty for each constraint to the information matrix, in place.

        The penalty is a large multiple of n nᵀ, where n is the constraint's gradient. It makes the
        matrix invertible, and keeps Newton steps tangent to the constraints. `scale` is the
        matrix's diagonal, which sets the units of n.
        """
        for (_, age, period, informed), indices, slots in zip(
            self.terms, self._indices, self._slots, strict=True
        ):
            of_equal_norms = np.hstack([theta[age.of_group], -theta[period.of_group]])
            of_zero_sum = np.hstack([np.zeros(age.of_group.shape), informed])
            normals = np.stack([of_equal_norms, of_zero_sum], axis=1)
            normals = _ratio(normals, _norm(normals / np.sqrt(scale[indices])[:, None]))
            information[slots] += PENALTY_WEIGHT * (normals.transpose(0, 2, 1) @ normals)

    def as_published(self, theta: Floats) -> Floats:
        """Rescale a normalised θ so that Σβ = 1. κ is NaN in years without data.

        A term that has shrunk to zero gets a constant β and κ = 0.
        """
        reported = theta.copy()
        for _, age, period, informed in self.terms:
            beta = theta[age.of_group]
            total = beta.sum(axis=1, keepdims=True)
            is_zero = _norm(beta) < ZERO_TERM_NORM
            reported[age.of_group] = np.where(is_zero, 1 / beta.shape[1], _ratio(beta, total))
            kappa = np.where(is_zero, 0.0, theta[period.of_group] * total)
            reported[period.of_group] = np.where(informed, kappa, np.nan)
        return reported

    def total_covariances(self, ages: Integers, information: Cholesky) -> tuple[Floats, Floats]:
        """Cov(θ, Σβ) as [parameter, group], and Var(Σβ) as [group, 1].

        `ages` holds the indices of β in θ, as [group, age].
        """
        group, summing = np.arange(len(ages))[:, None], np.zeros((self._size, len(ages)))
        summing[ages, group] = 1
        covariance = information.solve(summing)
        return covariance, covariance[ages, group].sum(axis=1, keepdims=True)

    def std_errors(self, theta: Floats, information: Cholesky) -> Floats:
        """The standard errors of `as_published(θ)`, by the delta method for β / Σβ and κ Σβ."""
        variance = information.inverse_diagonal()
        for _, age, period, informed in self.terms:
            group = np.arange(len(informed))[:, None]
            covariance, total_variance = self.total_covariances(age.of_group, information)
            beta, kappa = theta[age.of_group], theta[period.of_group]
            total = np.where(_norm(beta) < ZERO_TERM_NORM, np.nan, beta.sum(axis=1, keepdims=True))
            for indices, by_parameter, by_total in (
                (age.of_group, 1 / total, -beta / total**2),
                (period.of_group, np.where(informed, total, np.nan), kappa),
            ):
                variance[indices] = (
                    by_parameter**2 * variance[indices]
                    + 2 * by_parameter * by_total * covariance[indices, group]
                    + by_total**2 * total_variance
                )
        return np.sqrt(np.maximum(variance, 0))


def _norm(vectors: Floats) -> Floats:
    return np.sqrt((vectors**2).sum(axis=-1, keepdims=True))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, for a top that is zero wherever the bottom is."""
    return top / np.where(bottom == 0, 1.0, bottom)
