"""A penalty that holds a common term to the linear trend of the pooled data.

Without it, the likelihood may put the shared decline into every population's own term, and use the
common term for something else. For a common term β(x) κ(t), the penalty is

    ½ Σₓ w(x) (β(x) · slope(κ) − b(x))²,

where slope(κ) is the least-squares slope of κ on the year, b(x) is the precision-weighted mean of
the slopes of the series' crude predictors, and w(x) is the total precision of those slopes.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.arrowhead import BlockArrowhead
from mortdb.inference.layout import PlacedTerm
from mortdb.models.likelihoods import Counts, Likelihood


class Anchor:
    """The penalty for one common term, summed over the term's groups."""

    def __init__(
        self, placed: PlacedTerm, arrow: BlockArrowhead, likelihood: Likelihood, counts: Counts
    ) -> None:
        assert placed.period is not None
        self._age, self._period = placed.age.of_group, placed.period.of_group
        crude = likelihood.crude_predictor(counts)
        curvature = np.einsum("scc...->sc...", likelihood.derivatives(crude, counts)[1])
        shape = (-1, *crude.shape[-2:])
        crude, used = crude.reshape(shape), counts.weight.reshape(shape) > 0
        years = np.arange(crude.shape[-1], dtype=float)

        centred = _centred(years, used)
        slopes = (centred * crude).sum(-1) / np.maximum((centred**2).sum(-1), 1e-12)
        precision = curvature.reshape(shape).mean(-1) * (centred**2).sum(-1)
        self._weight = placed.members @ precision  # [group, age]
        self._target = placed.members @ (precision * slopes) / np.maximum(self._weight, 1e-12)

        centred = _centred(years, placed.members @ used.any(axis=1) > 0)
        # The least-squares slope of κ is the dot product of κ with these weights.
        self._slope_weights = centred / (centred**2).sum(-1, keepdims=True)
        self._indices = np.hstack([self._age, self._period])
        self._slots = arrow.upper_slots(self._indices[:, :, None], self._indices[:, None, :])

    def penalty(self, theta: Floats) -> float:
        """The amount to subtract from the log-likelihood at θ."""
        return float((self._weight * self._residuals(theta)[0] ** 2).sum()) / 2

    def subtract(self, theta: Floats, gradient: Floats, information: Floats | None = None) -> None:
        """Subtract the penalty's gradient, and add its Gauss-Newton Hessian, both in place."""
        residuals, drift = self._residuals(theta)
        by_age = drift[:, :, None] * np.eye(residuals.shape[1])
        jacobian = np.concatenate(
            [by_age, theta[self._age][:, :, None] * self._slope_weights[:, None]], 2
        )
        weighted = (self._weight[:, :, None] * jacobian).transpose(0, 2, 1)
        gradient[self._indices] -= (weighted @ residuals[:, :, None])[:, :, 0]
        if information is not None:
            information[self._slots] += weighted @ jacobian

    def _residuals(self, theta: Floats) -> tuple[Floats, Floats]:
        """β(x) · slope(κ) − b(x) as [group, age], and slope(κ) as [group, 1]."""
        drift = (theta[self._period] * self._slope_weights).sum(axis=1, keepdims=True)
        return theta[self._age] * drift - self._target, drift


def _centred(years: Floats, used: Mask) -> Floats:
    """The years less the mean of those that are used, and 0 for those that are not."""
    mean = (used * years).sum(-1, keepdims=True) / np.maximum(used.sum(-1, keepdims=True), 1)
    return used * (years - mean)
