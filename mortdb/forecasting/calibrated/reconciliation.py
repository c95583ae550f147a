"""Turns each series' log rates into rates by cause that sum to those of their wider groups.

Arrays are [population, sex, series, age, draw].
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
NEW_CAUSE_WEIGHT = 1e-3
UNEVEN_GAP = 0.3  # in logs; the causes share any larger gap to their group pro rata


def reconcile(estimate: Estimate, logs: Floats, wider: Floats | None) -> Floats:
    """The causes' rates, which take the place of `logs` in memory.

    In every draw they sum to the `wider` estimate's rates. All causes together have none wider.
    """
    rates = logs[:, :, : len(estimate.model.cube.causes)]
    np.exp(rates.clip(-40, 10, out=rates), out=rates)
    if wider is None:
        return _bounded(estimate, rates)
    rates[~estimate.occurs[..., 0, 0]] = 0
    # The gap is shared age by age, so a cause's own past counts as the filter saw it, by age.
    uncertainty = estimate.relative_variance[:, :, :-1]
    uncertainty = uncertainty * estimate.volatility.usual_variance[:, None, None]
    # A new cause's rise is in its group's trend, and must not come back to it through the gap.
    uncertainty *= np.where(estimate.long_run.new_causes.is_new, NEW_CAUSE_WEIGHT, 1)
    for group, members in enumerate(estimate.members):
        share_out(rates, members, wider[:, :, group], uncertainty, MAX_RECONCILIATION_WEIGHT)
    return rates


def share_out(
    rates: Floats, members: list[int], total: Floats, uncertainty: Floats, most: float
) -> None:
    """Scale these causes' rates, in place, to sum to `total`, [population, sex, age, draw].

    The less certain a cause is, the more of the gap it takes, up to `most` times its own share.
    The causes are taken one at a time, since a copy of them all would be large and slow.
    """
    causes = [(rates[:, :, each], uncertainty[:, :, each].astype(rates.dtype)) for each in members]
    summed, weighted = np.full((2, *total.shape), np.finfo(rates.dtype).tiny, rates.dtype)
    for rate, weight in causes:
        summed += rate
        weighted += weight * rate
    gap = np.log((total / summed).clip(np.exp(-UNEVEN_GAP), np.exp(UNEVEN_GAP)), dtype=rates.dtype)
    per_weight = summed / weighted
    summed[...] = np.finfo(rates.dtype).tiny
    for rate, weight in causes:
        moved = np.minimum(weight * per_weight, most)
        moved *= gap
        rate *= np.exp(moved, out=moved)
        summed += rate
    scale = total / summed
    for rate, _ in causes:
        rate *= scale


def _bounded(estimate: Estimate, rates: Floats) -> Floats:
    """All-cause rates that rise with age among the old, and leave someone alive."""
    np.minimum(rates, HIGHEST_RATE, out=rates)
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
