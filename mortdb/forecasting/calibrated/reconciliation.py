"""Turns each series' log rates into rates by cause that sum to their total.

Arrays are [population, sex, series, age, draw]. With several causes, the last series is the total.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.estimate import Estimate
from mortdb.forecasting.trends import LEAST_RATE

HIGHEST_RATE = 2.0  # all causes: on the actuarial basis, no one survives the year
RISING_FROM = 60  # the age from which all-cause rates rise with age, in every path
LEAST_PEOPLE = 0.01  # the weight of an age that holds no one
MAX_RECONCILIATION_WEIGHT = 2.0
UNEVEN_GAP = 0.3  # in logs; the causes share any larger gap to their total pro rata


def reconcile(estimate: Estimate, median: Floats, errors: Floats) -> Floats:
    """Rates by cause that sum, in every draw, to a total led by the all-cause forecast."""
    logs = median.astype(np.float32) + errors
    logs.clip(-40, 10, out=logs)
    if not estimate.long_run.has_total:
        return _bounded(estimate, logs).astype(float)
    tuning, causes = estimate.tuning, np.exp(logs[:, :, :-1])
    summed = causes.sum(axis=2, keepdims=True)
    gap = np.log(np.exp(median[:, :, :-1]).sum(axis=2, keepdims=True)) - median[:, :, -1:]
    total = logs[:, :, -1:] + ((1 - tuning.all_cause_weight) * gap).astype(np.float32)
    log_summed = np.log(summed)
    total += tuning.cause_feedback * (log_summed - total)
    # The less certain a cause is, the more of the gap to the total it takes.
    weight = estimate.relative_variance[:, :, :-1] ** tuning.reconciliation_power
    weight = weight.astype(np.float32)
    weighted_sum = np.einsum("psc,pscad->psad", weight[..., 0, 0], causes)[:, :, None]
    weight = weight * (summed / weighted_sum)
    weight.clip(0, MAX_RECONCILIATION_WEIGHT, out=weight)
    weight *= (total - log_summed).clip(-UNEVEN_GAP, UNEVEN_GAP)
    causes *= np.exp(weight, out=weight)
    causes *= _bounded(estimate, total) / causes.sum(axis=2, keepdims=True)
    return np.asarray(causes, float)


def _bounded(estimate: Estimate, total_log_rates: Floats) -> Floats:
    """All-cause rates that rise with age among the old, and leave someone alive."""
    rates = np.minimum(np.exp(total_log_rates), HIGHEST_RATE)
    cube = estimate.model.cube
    old = slice(int(np.searchsorted(cube.ages, RISING_FROM)), None)
    people = np.nansum(cube.exposure[:, :, :, old], axis=-1) + LEAST_PEOPLE
    _make_rising(np.moveaxis(rates[:, :, 0, old], -1, 2), people)
    return rates


def _make_rising(rates: Floats, people: Floats) -> None:
    """Isotonic regression over the last axis, in place.

    Ages whose rates fall are pooled, which keeps their deaths. A running maximum would add some.
    """
    falls = (rates[..., 1:] < rates[..., :-1]).any(axis=-1)
    if not falls.any():
        return
    from scipy.optimize import isotonic_regression  # slow to import, and seldom needed for groups

    # Each path is lifted above the one before, so that one regression serves them all.
    lift = 2 * HIGHEST_RATE * np.arange(falls.sum())[:, None]
    weights = np.broadcast_to(people, rates.shape)[falls]
    pooled = isotonic_regression((rates[falls] + lift).ravel(), weights=weights.ravel()).x
    rates[falls] = np.maximum(pooled.reshape(weights.shape) - lift, LEAST_RATE)
