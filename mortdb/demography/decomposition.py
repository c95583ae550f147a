"""Splits a difference in life expectancy by age and cause, and one in deaths by its sources."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.life_table import LifeTable

# Causes cancel at an age if their net change is under this share of their absolute changes.
CANCELLING = 0.01


def decompose(before: LifeTable, after: LifeTable, change: Floats) -> Floats:
    """The years of life expectancy gained from each [..., cause, age]. They sum to the difference.

    `change` is the change in each cause's rate. The years gained from age x onwards are

        G(x) = (l₁(x) + l₂(x)) / 2 · (e₂(x) − e₁(x)),

    and an age group contributes G(x) − G(x + n). This is the mean of Arriaga's method run in both
    directions. The contribution is then shared among causes in proportion to their changes.
    """
    gained = (before.survivors + after.survivors) / 2 * (after.expectancy - before.expectancy)
    by_age = -np.diff(gained, append=0)[..., None, :]
    net, gross = change.sum(-2, keepdims=True), np.abs(change).sum(-2, keepdims=True)

    # Where the causes cancel, dividing by their net change is unstable. There, the derivative of
    # life expectancy with respect to the rate, about −L(x) e(x), takes the ratio's place.
    derivative = -years_per_rate(before, after)
    is_stable = np.abs(net) > CANCELLING * gross
    by_cause = change * np.where(is_stable, by_age / np.where(is_stable, net, 1), derivative)

    # What the approximation leaves over is shared out by the size of each cause's change.
    share = (np.abs(change) + 1e-300) / (gross + 1e-300 * change.shape[-2])
    return np.asarray(by_cause + share * (by_age - by_cause.sum(-2, keepdims=True)))


def years_per_rate(before: LifeTable, after: LifeTable) -> Floats:
    """The years lost for each unit of an age's rate, about L(x) e(x), as [..., 1, age]."""
    years_lost = before.person_years * before.expectancy + after.person_years * after.expectancy
    return years_lost[..., None, :] / 2


def means_summing_to(total: float, draws: Floats) -> Floats:
    """Central values that add up to `total`, as medians would not, from [draw, ...] of the parts.

    Each part is its mean, plus a share of the shortfall in proportion to its standard deviation.
    """
    mean, deviation = draws.mean(axis=0), draws.std(axis=0) + 1e-300
    return np.asarray(mean + (total - mean.sum()) * deviation / deviation.sum())


def growth_ageing_risk(
    people_before: Floats, rate_before: Floats, people_after: Floats, rate_after: Floats
) -> tuple[Floats, Floats, Floats]:
    """Das Gupta's split of a change in deaths. Ages are the last axis, and are summed over.

    Deaths are N Σ s(x) m(x), for N people with the shares s(x) by age. Each factor's effect is its
    mean over all the orders in which the three can change, so the effects sum to the change.
    """
    people = people_before, people_after
    sizes = [each.sum(axis=-1, keepdims=True) for each in people]
    shares = [each / np.where(n > 0, n, 1) for each, n in zip(people, sizes, strict=True)]
    rates = [rate_before, rate_after]

    def effect(own: Sequence[Floats], a: Sequence[Floats], b: Sequence[Floats]) -> Floats:
        others = (a[0] * b[0] + a[1] * b[1]) / 3 + (a[0] * b[1] + a[1] * b[0]) / 6
        return np.asarray(((own[1] - own[0]) * others).sum(axis=-1))

    return effect(sizes, shares, rates), effect(shares, sizes, rates), effect(rates, sizes, shares)
