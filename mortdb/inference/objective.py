"""One part's penalised log-likelihood and its derivatives, worked out on the age-year grid.

η is a sum of products, such as β(x) κ(t) or 1 · γ(t − x), so its derivative in one operand is the
other. The information between two age vectors is diagonal in age, that between period vectors is
diagonal in the year, and any other entry comes from single cells. No design matrix is needed.

A part is a set of series that shares no parameter with the rest, and a cluster is the series that
the likelihood couples, such as the causes of a multinomial. An anchor is a quadratic penalty that
holds a common term to the pooled data's linear trend. A slot is an index into the flat array that
stores the block arrowhead information matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.anchor import Anchor
from mortdb.inference.arrowhead import Cholesky
from mortdb.inference.constraints import Constraints
from mortdb.inference.layout import Part
from mortdb.inference.linear_penalty import LinearPenalty
from mortdb.models.likelihoods import Counts, Likelihood
from mortdb.models.terms import AgePeriod

AGE, YEAR = -2, -1
SUMMED_OVER = {"age": YEAR, "year": AGE}  # a vector by age gathers its derivatives over the years


@dataclass(frozen=True)
class Derivatives:
    gradient: Floats
    information: Floats  # Fisher's, plus the ridge and constraint penalties; block arrowhead
    scale: Floats  # its diagonal, without the constraint penalties
    score: Floats  # ∂ℓ/∂η


class Objective:
    """ℓ(θ) − ½ Σⱼ ridgeⱼ θⱼ² − the anchors' and linear penalties, for one part and its `counts`."""

    def __init__(self, part: Part, likelihood: Likelihood, counts: Counts, ridge: Floats) -> None:
        """Work out once where each cell contributes to the gradient and to the information."""
        self.part, self.likelihood, self.counts, self.ridge = part, likelihood, counts, ridge
        self.constraints = Constraints(part, counts.weight)
        arrow = part.arrow
        self.anchors = [
            Anchor(each, arrow, likelihood, counts)
            for each in part.terms
            if isinstance(each.term, AgePeriod) and each.term.is_anchored
        ]
        self.linear_penalties = [
            LinearPenalty(each, part, counts, ridge) for each in part.terms if not each.is_by_age
        ]
        if self.linear_penalties:  # those terms apply their ridge in their own way
            self.ridge = ridge.copy()
            for each in self.linear_penalties:
                self.ridge[each.indices] = 0
        self._penalties: list[Anchor | LinearPenalty] = [*self.anchors, *self.linear_penalties]
        self._bilinear = [(each, each.period) for each in part.terms if each.period]
        # Each estimated operand, with the operand that is the derivative of η in it.
        self._products = [product for each in part.terms for product in each.products]
        self._estimated = [*self._products, *((b, a) for a, b in self._products if b.axis)]
        self._factors = [
            (each.indices, SUMMED_OVER.get(str(each.axis))) for each, _ in self._estimated
        ]
        self._pairs = list(combinations_with_replacement(range(len(self._factors)), 2))

        # A pair's entries are [cluster, cause, cause, age, year], since the likelihood may couple
        # causes. A factor paired with itself keeps the upper triangle, so no entry counts twice.
        slots = []
        for one, other in self._pairs:
            slots_of = arrow.upper_slots if one == other else arrow.slots
            slots.append(
                slots_of(self._factors[one][0][:, :, None], self._factors[other][0][:, None])
            )
        self._information_slots = np.concatenate(slots, axis=None)
        self._gradient_indices = np.concatenate(
            [indices for indices, _ in self._factors], axis=None
        )
        self._diagonal_slots = arrow.slots(np.arange(arrow.size), np.arange(arrow.size))
        # The entries between β(x) and κ(t) of each bilinear term, as [group, age, year].
        self._cross_slots = [
            arrow.slots(each.age.of_group[:, :, None], period.of_group[:, None, :])
            for each, period in self._bilinear
        ]

    def predictor(self, theta: Floats) -> Floats:
        """The predictor η, as [cluster, cause, age, year]."""
        padded = np.append(theta, 0.0)  # what a series reads for a term that it lacks
        eta = sum(left.at(padded) * right.at(padded) for left, right in self._products)
        return np.broadcast_to(eta, self.counts.deaths.shape)

    def value(self, theta: Floats) -> float:
        """The penalised log-likelihood, without its constant. Not finite where η overflows."""
        with np.errstate(over="ignore", invalid="ignore"):
            kernel = self.likelihood.kernel(self.predictor(theta), self.counts)
            anchors = sum(each.penalty(theta) for each in self._penalties)
            return kernel - float(self.ridge @ theta**2) / 2 - anchors

    def gradient(self, theta: Floats) -> Floats:
        """The gradient of `value` alone, for samplers."""
        score = self.likelihood.score(self.predictor(theta), self.counts)
        gradient = self._gradient(score, self._partial_derivatives(theta))
        for each in self._penalties:
            each.subtract(theta, gradient)
        return gradient[:-1] - self.ridge * theta

    @property
    def n_constraints(self) -> int:
        return self.constraints.n_constraints + sum(x.n_constraints for x in self.linear_penalties)

    def without_uninformed(self, values: Floats) -> Floats:
        """`values`, shaped like θ, with NaN where a linear term's year or cohort has no data."""
        values = values.copy()
        for each in self.linear_penalties:
            values[..., each.indices[~each.informed]] = np.nan
        return values

    def derivatives(self, theta: Floats, *, anchored: bool = True) -> Derivatives:
        """The gradient Jᵀ ∂ℓ/∂η and Fisher's information Jᵀ W J, with the penalties' terms.

        J is ∂η/∂θ, and W is the likelihood's curvature in η. `anchored=False` omits the anchors.
        """
        arrow = self.part.arrow
        score, curvature = self.likelihood.derivatives(self.predictor(theta), self.counts)
        partials, axes = self._partial_derivatives(theta), [axis for _, axis in self._factors]
        gradient = self._gradient(score, partials)

        entries = []
        for one, other in self._pairs:
            if one == other:
                weighted = curvature * partials[one][:, :, None]
            cells = weighted * partials[other][:, None]
            entries.append(
                cells.sum(axes[one]) if axes[one] and axes[one] == axes[other] else cells
            )
        information = np.asarray(
            np.bincount(
                self._information_slots, np.concatenate(entries, axis=None), arrow.spare_slot + 1
            ),
            dtype=float,
        )
        for anchor in self.anchors if anchored else ():
            anchor.subtract(theta, gradient, information)
        # A parameter with no information has no gradient either, so a diagonal of 1 keeps it fixed.
        scale = information[self._diagonal_slots] + self.ridge
        scale[scale <= 0] = 1.0
        information[self._diagonal_slots] = scale
        self.constraints.constrain(information, theta, scale)
        for each in self.linear_penalties:
            each.subtract(theta, gradient, information)
        return Derivatives(gradient[:-1] - self.ridge * theta, information, scale, score)

    def matrix(self, at: Derivatives, *, exact: bool, damping: float = 0.0) -> Floats:
        """Fisher's information or, if `exact`, minus the Hessian; with Marquardt's damping."""
        matrix = at.information.copy()
        matrix[self._diagonal_slots] += damping * at.scale
        if exact:
            # The only second derivatives of η are ∂²η/∂β(x)∂κ(t) = 1. So each such entry loses the
            # score of cell (x, t), summed over the series that share the term.
            score = at.score.reshape(self.part.series.size, -1)
            for (each, _), slots in zip(self._bilinear, self._cross_slots, strict=True):
                matrix[slots] -= (each.members @ score).reshape(slots.shape)
        return matrix

    def factor(self, at: Derivatives, *, exact: bool, damping: float = 0.0) -> Cholesky | None:
        """The Cholesky factor of `matrix`, or None if that is not positive definite."""
        try:
            return Cholesky(self.part.arrow, self.matrix(at, exact=exact, damping=damping))
        except np.linalg.LinAlgError:
            return None

    def information(self, theta: Floats) -> Cholesky | None:
        """The Cholesky factor of Fisher's information, for standard errors. None if singular.

        Anchors are left out: their targets come from the same data, so they add no information.
        """
        return self.factor(self.derivatives(theta, anchored=False), exact=False)

    def _partial_derivatives(self, theta: Floats) -> list[Floats]:
        """∂η/∂(each estimated operand), which is the other operand of its product."""
        padded = np.append(theta, 0.0)
        return [other.at(padded) for _, other in self._estimated]

    def _gradient(self, score: Floats, partials: list[Floats]) -> Floats:
        """∂ℓ/∂θ by the chain rule, followed by one element for the caller to discard.

        A series that lacks a term has indices one past the end of θ, and adds to that element.
        """
        pairs = zip(partials, self._factors, strict=True)
        contributions = np.concatenate(
            [(score * x).sum(axis or ()) for x, (_, axis) in pairs], axis=None
        )
        return np.bincount(self._gradient_indices, contributions, self.part.arrow.size + 1).astype(
            float
        )
