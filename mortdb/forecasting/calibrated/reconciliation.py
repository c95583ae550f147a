"""Turns each series' log rates into rates by cause that sum to their total.

Arrays are [population, sex, series, age, draw]. With several causes, the last series is the total.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.estimate import Estimate

HIGHEST_RATE = 2.0  # all causes: on the actuarial basis, no one survives the year
RISING_FROM = 60  # the age from which all-cause rates rise with age, in every path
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
    ages = estimate.model.cube.ages
    for place in range(int(np.searchsorted(ages, RISING_FROM)) + 1, len(ages)):
        np.maximum(rates[..., place, :], rates[..., place - 1, :], out=rates[..., place, :])
    return rates
