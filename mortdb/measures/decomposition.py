"""Splits a difference in life expectancy by age and cause."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.measures.life_table import LifeTable

CANCELLING = 0.01  # of the causes' changes: a smaller net change cannot be shared pro rata


def decompose(before: LifeTable, after: LifeTable, change: Floats) -> Floats:
    """Years gained from each [..., cause, age], given the change in its rate. They sum exactly.

    By age, this is the mean of Arriaga's method run both ways. An age's part is then shared in
    proportion to each cause's change.
    """
    gained = (before.survivors + after.survivors) / 2 * (after.expectancy - before.expectancy)
    by_age = -np.diff(gained, append=0)[..., None, :]
    net, gross = change.sum(-2, keepdims=True), np.abs(change).sum(-2, keepdims=True)
    # Where the causes cancel, a death costs about the expectancy of those who die.
    typical = -sum(t.person_years * t.expectancy for t in (before, after))[..., None, :] / 2  # type: ignore[index]
    is_clear = np.abs(net) > CANCELLING * gross
    by_cause = change * np.where(is_clear, by_age / np.where(is_clear, net, 1), typical)
    share = (np.abs(change) + 1e-300) / (gross + 1e-300 * change.shape[-2])
    return np.asarray(by_cause + share * (by_age - by_cause.sum(-2, keepdims=True)))
