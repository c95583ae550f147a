"""ARIMA priors for a stack of period effects, each with its own orders.

The innovations are ε = Θ(B)⁻¹ Φ(B) (Δᵈκ − drift), where B is the lag operator, and values before
the first difference are taken as zero. The AR polynomial Φ and the MA polynomial Θ are set by
partial autocorrelations, which keeps the process stationary and invertible.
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
    """The orders of an ARIMA(p, d, q)."""

    p: int
    d: int
    q: int
    has_drift: bool = True


COMMON_TREND = Orders(0, 1, 0)  # Černín's eq. 6.8
DEVIATION = Orders(1, 1, 0, has_drift=False)
SHORT_TREND = Orders(1, 1, 0)  # for too few years to choose from


def orders_of(objective: Objective, theta: Floats) -> list[Orders]:
    """The ARIMA orders of each κ. A model's only trend has them selected from its estimate.

    That follows Černín's §6.2.1. Common trends and deviations have fixed orders.
    """
    trends = objective.constraints.terms
    found: list[Orders] = []
    for placed, _, period, informed in trends:
        if len(trends) == 1:
            found += map(
                _select_orders, fill_gaps(np.where(informed, theta[period.of_group], np.nan))
            )
        else:
            is_deviation = isinstance(placed.term, AgePeriod) and placed.term.is_deviation
            found += [DEVIATION if is_deviation else COMMON_TREND] * len(informed)
    return found


def _select_orders(kappa: Floats) -> Orders:
    """Select as in Černín's chapter 5, but with d ≥ 1, because Σκ = 0 removes κ's level."""
    if len(kappa) < LEAST_YEARS_FOR_ARIMA:
        return SHORT_TREND
    found, _ = automatic(kappa, least_differences=1)
    return Orders(len(found.ar), found.d, len(found.ma), has_drift=found.d == 1)


def coefficients(partials: Floats) -> Floats:
    """The c in 1 − c₁B − c₂B², from the two partial autocorrelations on the last axis."""
    found = partials.copy()
    found[..., 0] *= 1 - partials[..., 1]
    return found


def gradient_in_arctanh(by_coefficients: Floats, partials: Floats) -> Floats:
    """Convert a gradient in the coefficients to one in artanh(partial autocorrelations).

    It overwrites `by_coefficients`.
    """
    by_coefficients[..., 1] -= by_coefficients[..., 0] * partials[..., 0]
    by_coefficients[..., 0] *= 1 - partials[..., 1]
    return by_coefficients * (1 - partials * partials)


class Filter:
    """The linear filter from κ to its ARIMA innovations, and the filter's gradient.

    Arrays are [group, year]. `lags` holds the coefficients, as [AR or MA, group, lag].
    """

    def __init__(self, orders: Sequence[Orders], n_years: int) -> None:
        n_changes = n_years - 1
        self.differences = np.array([each.d for each in orders], dtype=float)
        # d is 1 or 2. These [group, 1] arrays are 1 for the groups with that d, and else 0.
        self._once, self._twice = 2 - self.differences[:, None], self.differences[:, None] - 1
        self._has_ma = any(each.q for each in orders)
        self._lag_in_range = np.arange(n_changes)[:, None] + np.arange(1, MAX_ORDER + 1) < n_changes

    def forward(self, kappa: Floats, drift: Floats, lags: Floats) -> tuple[Floats, ...]:
        """The innovations, followed by the intermediate results that `backward` needs."""
        differenced = kappa[:, 1:] - kappa[:, :-1] - drift
        differenced[:, 1:] -= self._twice * differenced[:, :-1]
        differenced[:, :1] *= self._once
        errors, bands = differenced.copy(), differenced[:0]
        errors[:, 1:] -= lags[AR, :, :1] * differenced[:, :-1]
        errors[:, 2:] -= lags[AR, :, 1:] * differenced[:, :-2]
        if self._has_ma:  # one banded solve serves all the groups, laid end to end
            bands = np.ones((*differenced.shape, MAX_ORDER + 1))
            bands[..., 1:] = -lags[MA, :, None] * self._lag_in_range
            bands = bands.reshape(differenced.size, -1).T
            errors = dtbsv(MAX_ORDER, bands, errors.ravel(), lower=1).reshape(differenced.shape)
        return errors, differenced, lags, bands

    def backward(self, pull: Floats, saved: tuple[Floats, ...]) -> tuple[Floats, Floats, Floats]:
        """The gradients in κ, the drift and the lags, from `pull`, that in the innovations."""
        errors, differenced, lags, bands = saved
        by_errors = pull
        if self._has_ma:
            by_errors = dtbsv(MAX_ORDER, bands, by_errors.ravel(), lower=1, trans=1).reshape(
                by_errors.shape
            )
        leads = np.zeros((len(by_errors), MAX_ORDER, by_errors.shape[1]))
        leads[:, 0, :-1], leads[:, 1, :-2] = by_errors[:, 1:], by_errors[:, 2:]
        by_lags = (leads @ np.array([-differenced, errors])[..., None])[..., 0]
        by_differenced = by_errors - (lags[AR, :, None] @ leads)[:, 0]
        by_differenced[:, :1] *= self._once
        by_differenced[:, :-1] -= self._twice * by_differenced[:, 1:]
        by_kappa = np.zeros((len(by_errors), by_errors.shape[1] + 1))
        by_kappa[:, 1:] = by_differenced
        by_kappa[:, :-1] -= by_differenced
        return by_kappa, -by_differenced.sum(axis=1), by_lags
