"""Turns each series' log rates into rates by cause that sum to those of their wider groups.

Arrays are [population, sex, series, age, draw].
"""

from __future__ import annotations

from math import exp

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.estimate import Estimate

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
    """
    tiny = np.finfo(rates.dtype).tiny
    chosen = slice(members[0], members[-1] + 1)
    is_view = members == list(range(chosen.start, chosen.stop))
    own = rates[:, :, chosen] if is_view else rates.take(members, axis=2)
    weight = uncertainty[:, :, members].astype(rates.dtype)
    summed = own.sum(axis=2) + tiny
    weighted = np.einsum("psca,pscad->psad", weight[..., 0], own) + tiny
    gap = np.log((total / summed).clip(exp(-UNEVEN_GAP), exp(UNEVEN_GAP)), dtype=rates.dtype)
    moved = weight * (summed / weighted)[:, :, None]
    moved.clip(0, most, out=moved)
    moved *= gap[:, :, None]
    own *= np.exp(moved, out=moved)
    own *= (total / (own.sum(axis=2) + tiny))[:, :, None]
    if not is_view:
        rates[:, :, members] = own


def _bounded(estimate: Estimate, rates: Floats) -> Floats:
    """All-cause rates that rise with age among the old, and leave someone alive."""
    rates.clip(0, HIGHEST_RATE, out=rates)
    cube = estimate.model.cube
    old = slice(int(np.searchsorted(cube.ages, RISING_FROM)), None)
    people = np.nansum(cube.exposure[:, :, 0, old], axis=-1) + LEAST_PEOPLE
    paths = rates[:, :, 0, old]
    falls = np.asarray((paths[:, :, 1:] < paths[:, :, :-1]).any(axis=2))
    for series in map(tuple, np.argwhere(falls.any(axis=-1))):
        places = np.flatnonzero(falls[series])
        fit = rising(paths[series].take(places, axis=1), people[series])
        paths[series][:, places] = fit.clip(0, HIGHEST_RATE)
    return rates


def rising(rates: Floats, people: Floats) -> Floats:
    """The isotonic regression of rates, [age, path], weighted by the people of each age.

    Ages whose rates fall are pooled, which keeps their deaths. A running maximum would add some.
    The fit at age x is the least, over ages k ≥ x, of the highest mean of any ages that end at k.
    """
    people = people.astype(rates.dtype)[:, None]
    deaths, fit = rates * people, np.empty_like(rates)
    for end in range(len(rates)):
        deaths[:end] += deaths[end]  # each age now holds those from itself to this one
        pooled = people[end::-1].cumsum(axis=0)[::-1]
        (deaths[: end + 1] * (1 / pooled)).max(axis=0, out=fit[end])
    for age in reversed(range(len(rates) - 1)):
        np.minimum(fit[age], fit[age + 1], out=fit[age])
    return fit
