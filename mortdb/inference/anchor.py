"""Holds a common term to the trend that its members share in the data.

Left alone, the likelihood may hand the shared decline to every population's own term, and spend
the common term on something else. The anchor penalises, at each age, the gap between the common
term's straight-line trend and the pooled one, with the weight that the data give to that trend.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.arrowhead import Arrow
from mortdb.inference.layout import PlacedTerm
from mortdb.models.likelihoods import Counts, Likelihood


class Anchor:
    def __init__(
        self, placed: PlacedTerm, arrow: Arrow, likelihood: Likelihood, counts: Counts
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
        self._slope = centred / (centred**2).sum(-1, keepdims=True)  # κ's slope is this times κ
        self._places = np.hstack([self._age, self._period])
        self._slots = arrow.upper_slots(self._places[:, :, None], self._places[:, None, :])

    def penalty(self, theta: Floats) -> float:
        return float((self._weight * self._gaps(theta)[0] ** 2).sum()) / 2

    def subtract(self, theta: Floats, gradient: Floats, information: Floats | None = None) -> None:
        """Take the penalty from the gradient, and add its Gauss-Newton curvature, in place."""
        gaps, drift = self._gaps(theta)
        by_age = drift[:, :, None] * np.eye(gaps.shape[1])
        jacobian = np.concatenate([by_age, theta[self._age][:, :, None] * self._slope[:, None]], 2)
        weighted = (self._weight[:, :, None] * jacobian).transpose(0, 2, 1)
        gradient[self._places] -= (weighted @ gaps[:, :, None])[:, :, 0]
        if information is not None:
            information[self._slots] += weighted @ jacobian

    def _gaps(self, theta: Floats) -> tuple[Floats, Floats]:
        drift = (theta[self._period] * self._slope).sum(axis=1, keepdims=True)
        return theta[self._age] * drift - self._target, drift


def _centred(years: Floats, used: Mask) -> Floats:
    mean = (used * years).sum(-1, keepdims=True) / np.maximum(used.sum(-1, keepdims=True), 1)
    return used * (years - mean)
