"""ARIMA priors for a stack of period effects, each with its own orders.

The errors are Θ(B)⁻¹ Φ(B) (Δᵈκ − drift), with nothing before the first difference. Φ and Θ are set
by partial autocorrelations, which keeps them stationary and invertible.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv

from mortdb.cube import Floats
from mortdb.inference.objective import Objective
from mortdb.models.period import fill_gaps
from mortdb.models.terms import AgePeriod
from mortdb.models.time_series.univariate import LEAST_YEARS_FOR_ARIMA, MAX_ORDER, automatic

AR, MA = 0, 1


class Orders(NamedTuple):
    p: int
    d: int
    q: int
    has_drift: bool = True


COMMON_TREND = Orders(0, 1, 0)  # Černín's eq. 6.8
DEVIATION = Orders(1, 1, 0, has_drift=False)
SHORT_TREND = Orders(1, 1, 0)  # for too few years to choose from


def orders_of(objective: Objective, theta: Floats) -> list[Orders]:
    """Those of each κ. A lone trend's are chosen from its estimate (§6.2.1)."""
    trends = objective.gauge.terms
    found: list[Orders] = []
    for placed, _, period, informed in trends:
        if len(trends) == 1:
            found += map(_chosen, fill_gaps(np.where(informed, theta[period.of_group], np.nan)))
        else:
            is_deviation = isinstance(placed.term, AgePeriod) and placed.term.is_deviation
            found += [DEVIATION if is_deviation else COMMON_TREND] * len(informed)
    return found


def _chosen(kappa: Floats) -> Orders:
    """As in chapter 5, but Σκ = 0 takes the level away, so d is at least 1."""
    if len(kappa) < LEAST_YEARS_FOR_ARIMA:
        return SHORT_TREND
    found, _ = automatic(kappa, least_differences=1)
    return Orders(len(found.ar), found.d, len(found.ma), has_drift=found.d == 1)


def coefficients(partials: Floats) -> Floats:
    """The c in 1 − c₁B − c₂B², from the two partial autocorrelations on the last axis."""
    found = partials.copy()
    found[..., 0] *= 1 - partials[..., 1]
    return found


def by_unbounded(by_coefficients: Floats, partials: Floats) -> Floats:
    """From a gradient in the coefficients to that in the partials' inverse tanh."""
    by_coefficients[..., 1] -= by_coefficients[..., 0] * partials[..., 0]
    by_coefficients[..., 0] *= 1 - partials[..., 1]
    return by_coefficients * (1 - partials * partials)


class Filter:
    """Arrays are [group, year], and `lags` are coefficients as [AR or MA, group, lag]."""

    def __init__(self, orders: Sequence[Orders], n_years: int) -> None:
        n_changes = n_years - 1
        self.differences = np.array([each.d for each in orders], dtype=float)
        self._once, self._twice = 2 - self.differences[:, None], self.differences[:, None] - 1
        self._has_ma = any(each.q for each in orders)
        self._reaches = np.arange(n_changes)[:, None] + np.arange(1, MAX_ORDER + 1) < n_changes

    def forward(self, kappa: Floats, drift: Floats, lags: Floats) -> tuple[Floats, ...]:
        """The errors, followed by what `backward` needs."""
        steps = kappa[:, 1:] - kappa[:, :-1] - drift
        steps[:, 1:] -= self._twice * steps[:, :-1]
        steps[:, :1] *= self._once
        errors, bands = steps.copy(), steps[:0]
        errors[:, 1:] -= lags[AR, :, :1] * steps[:, :-1]
        errors[:, 2:] -= lags[AR, :, 1:] * steps[:, :-2]
        if self._has_ma:  # one banded solve serves all the groups, laid end to end
            bands = np.ones((*steps.shape, MAX_ORDER + 1))
            bands[..., 1:] = -lags[MA, :, None] * self._reaches
            bands = bands.reshape(steps.size, -1).T
            errors = dtbsv(MAX_ORDER, bands, errors.ravel(), lower=1).reshape(steps.shape)
        return errors, steps, lags, bands

    def backward(self, pull: Floats, saved: tuple[Floats, ...]) -> tuple[Floats, Floats, Floats]:
        """From the gradient in the errors to those in κ, the drift and the lags."""
        errors, steps, lags, bands = saved
        if self._has_ma:
            pull = dtbsv(MAX_ORDER, bands, pull.ravel(), lower=1, trans=1).reshape(pull.shape)
        ahead = np.zeros((len(pull), MAX_ORDER, pull.shape[1]))
        ahead[:, 0, :-1], ahead[:, 1, :-2] = pull[:, 1:], pull[:, 2:]
        by_lags = (ahead @ np.array([-steps, errors])[..., None])[..., 0]
        by_steps = pull - (lags[AR, :, None] @ ahead)[:, 0]
        by_steps[:, :1] *= self._once
        by_steps[:, :-1] -= self._twice * by_steps[:, 1:]
        by_kappa = np.zeros((len(pull), pull.shape[1] + 1))
        by_kappa[:, 1:] = by_steps
        by_kappa[:, :-1] -= by_steps
        return by_kappa, -by_steps.sum(axis=1), by_lags
