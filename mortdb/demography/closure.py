"""Closes a table: carries the last age group's rates on, by single years of age, to 120.

From the group's first age, the all-cause rate follows Kannisto's logistic curve,

    m(x) = 1 / (1 + exp(−a − b x)).

The slope b comes from the rise in rates before the group. The level a makes the curve's mean, over
a stable population, equal to the group's own rate. Arrays may have any leading axes. A tail
keeps the precision of the rates, and has the draws next to each other in memory, for speed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.demography.life_table import COHORTS_END, OLDEST, TINY

CLOSURES = ("logistic", "flat")
LAST_AGE = COHORTS_END

# Fitted to the HMD's single ages. docs/measures.md gives the method and the errors.
USUAL_SLOPE = 0.125  # b, where log rates rise by USUAL_RISE a year from 70-74 to 80-84
USUAL_RISE = 0.11
RISE_WEIGHT = 0.5
RISE_LIMITS = (0.06, 0.15)  # a rise outside them is taken for noise
GROWTH_AGES, GROWTH = (65, 95), (0.02, 0.055)  # yearly growth of the group, by its first age
SLOPE_ERROR, GROWTH_ERROR = 0.012, 0.022  # standard deviations between populations and years
SHARE_FADE = 15.0  # years of age over which a trend in a cause's share falls by a factor of e

LOWEST_RATE = 1e-4  # of a last group with no deaths, as no one lives for ever
LEVEL_STEPS = 4


class Members(NamedTuple):
    """The exposure of each part of a pooled group, and how many years into the group it starts."""

    starts: NDArray[np.intp]
    exposure: Floats

    def spread(self, stable: Floats) -> Floats:
        """People by [age, series]: each part's exposure, spread as the `stable` population is."""
        stable = stable + TINY
        parts = np.split(stable, self.starts[1:])
        shares = (self.exposure / self.exposure.sum()).tolist()
        return np.concatenate([x / x.sum(axis=0) * w for x, w in zip(parts, shares, strict=True)])


class Tail(NamedTuple):
    """Rates at single ages, from the last group's first age to 120.

    Each cause's rate is the curve times a weight, which moves with age from `first` to `limit`.
    """

    curve: Floats  # the all-cause rate before any shock, as [..., age]
    first: Floats  # [..., cause]
    limit: Floats  # [..., cause]

    @property
    def progress(self) -> Floats:
        """How far each age's weights have moved from `first` to `limit`."""
        return _progress(self.curve.shape[-1]).astype(self.first.dtype)

    def by_cause(self, years: Sequence[int] | slice = slice(None)) -> Floats:
        """The rates as [..., cause, age], at the ages that are so many `years` into the tail."""
        rate = np.multiply.outer(self.progress[years], (self.limit - self.first).T)
        rate += self.first.T
        rate *= self.curve.T[years][:, None]
        return rate.T

    def summed(self) -> Tail:
        """The tail of all causes as one."""
        return Tail(self.curve, *(x.sum(axis=-1, keepdims=True) for x in (self.first, self.limit)))

    def total(self, years: Sequence[int] | slice = slice(None)) -> Floats:
        """The all-cause rates, as [..., age]."""
        return self.summed().by_cause(years)[..., 0, :]

    def after(self, years: int) -> Tail:
        """The tail without its first `years` ages."""
        first = self.limit + (self.first - self.limit) * math.exp(-years / SHARE_FADE)
        return Tail(self.curve[..., years:], first, self.limit)

    def grouped(self, starts: NDArray[np.intp]) -> Floats:
        """The mean rates, [..., cause, group], of groups that start so many years into the tail."""
        total = self.total().astype(float)
        alive = np.exp(total / 2 - total.cumsum(axis=-1))[..., None, :] + 1e-300
        deaths, years = (np.add.reduceat(x, starts, -1) for x in (self.by_cause() * alive, alive))
        return np.asarray(deaths / years)

    def open_rates(self) -> Floats:
        """The rates by [..., cause] of one open group with this tail's life expectancy and causes.

        They are the life table's own deaths over its person-years, so a table that ends in them
        has the same rows as one worked out at every age.
        """
        lived = years_lived(self.total())
        weights = np.array([1 - self.progress, self.progress])
        early, late = np.tensordot(weights, (lived * self.curve).T, axes=1)
        deaths = self.first * early.T[..., None] + self.limit * late.T[..., None]
        return open_group_rates(deaths, lived)


def years_lived(rate: Floats) -> Floats:
    """L(x) for one who enters a tail with these all-cause rates. Its last age is open."""
    years = np.empty(rate.shape, rate.dtype, order="F")
    alive: Floats | float = 1.0
    for lived, own in zip(years.T[:-1, None], rate.T[:, None], strict=False):
        np.divide(alive, np.maximum(1 + own / 2, own), out=lived)
        alive = alive - lived * own
    years.T[-1:] = alive / np.maximum(rate.T[-1:], 1 / (OLDEST - LAST_AGE))
    return years


def open_group_rates(deaths: Floats, lived: Floats) -> Floats:
    """From a tail's deaths by [..., cause], and its `years_lived`."""
    return np.asarray(_shares(deaths) / lived.sum(axis=-1, keepdims=True))


def closed_ages(ages: Sequence[int]) -> list[int]:
    """The first ages of a closed table: the groups before the last, and then every age to 120."""
    return [*ages, *range(ages[-1] + 1, LAST_AGE + 1)]


def close(
    rate: Floats, ages: Sequence[int], last_age: int | None = None, errors: Floats | None = None
) -> Floats:
    """Rates by [..., cause, age] at `closed_ages(ages)`. The arguments are those of `fit_tail`."""
    tail = fit_tail(rate, ages, last_age, errors)
    return np.concatenate([rate[..., :-1], tail.by_cause()], axis=-1)


def fit_tail(
    rate: Floats,
    ages: Sequence[int],
    last_age: int | None = None,
    errors: Floats | None = None,
    members: Members | None = None,
) -> Tail:
    """The tail that keeps each cause's rate in the last group of `rate`, [..., cause, age].

    `last_age` is the group's last age, or None if it is open. `errors` holds standard normal
    errors in the slope and in the population's growth, as [..., 2]. The estimate has none.
    `members` says how old the group's people are, where that is known.
    """
    start = ages[-1]
    slope = _slope(rate, ages)
    growth = np.full_like(slope, np.interp(start, GROWTH_AGES, GROWTH))
    if errors is not None:
        slope += SLOPE_ERROR * errors[..., 0]
        growth += GROWTH_ERROR * errors[..., 1]
    count = max(LAST_AGE - start, 0) + 1
    within = count if last_age is None else min(last_age - start + 1, count)
    target = np.maximum(rate[..., -1].sum(axis=-1), LOWEST_RATE)
    curve, deaths = _logistic(target, slope, growth, count, within, members)
    curve = curve.astype(rate.dtype, copy=False)

    # Each share is s (1 + t (progress − mean progress)). Over the group's deaths that averages to
    # s, and over the causes it sums to one, because the trends t are centred.
    shares = np.asfortranarray(_shares(rate[..., -1]))
    if shares.shape[-1] == 1:
        return Tail(curve, shares, shares.copy())
    by_age = np.array([np.ones(within), _progress(within), np.arange(within) + 0.5], rate.dtype)
    sums = np.tensordot(by_age, deaths, axes=1)
    mean_progress, years_in = (sums[1] / sums[0]).T[..., None], (sums[2] / sums[0]).T
    trend = _share_trends(rate, ages, shares, years_in)
    trend -= (shares * trend).sum(axis=-1, keepdims=True)
    deepest_fall = np.maximum(trend * mean_progress, trend * (mean_progress - 1))
    trend /= np.maximum(deepest_fall.max(axis=-1, keepdims=True), 1)  # no share falls below 0
    first, limit = ((1 + trend * (end - mean_progress)).clip(0, np.inf) for end in (0, 1))
    return Tail(curve, shares * first, shares * limit)


def closure_errors(shape: Sequence[int], seed: int) -> Floats:
    """Draws of `errors`, as [draw, ..., 2]. Those of draw 0, the estimate, are zero."""
    # The second number keeps this stream apart from the parameters', which has the same seed.
    errors = np.random.default_rng([seed, LAST_AGE]).standard_normal((*shape, 2)).clip(-3, 3)
    errors[0] = 0
    return errors


def _logistic(
    target: Floats, slope: Floats, growth: Floats, count: int, within: int, members: Members | None
) -> tuple[Floats, Floats]:
    """The curve at `count` ages, whose mean over the first `within` is `target`.

    It also returns the deaths at those ages, with the axes reversed. The mean is weighted by the
    stable population l(x) exp(−growth x), or by the `members`. The secant method finds the level.
    """
    # For speed, the arrays are [age, series] in single precision, which keeps the rate to 1 in 10⁶.
    shape = target.T.shape
    target, slope, growth = (each.T.astype(np.float32).ravel() for each in (target, slope, growth))
    age = np.arange(count, dtype=np.float32)[:, None] + 0.5
    ceiling = np.maximum(1, 1.25 * target)  # a rate near 1, or above it, needs room to rise
    decay = -slope * age
    np.exp(decay, out=decay)
    curve, stable = np.empty_like(decay), np.empty_like(decay[:within])
    # The search starts from the curve that meets the target at about the group's mean age.
    mean_age = np.minimum(within / 2, 1 / (target + growth + slope))
    level = np.log(target / (ceiling - target)) - slope * mean_age
    step, last_miss = None, None
    for _ in range(LEVEL_STEPS):
        if step is not None:
            level = level + step
        np.multiply(decay, np.exp(-level), out=curve)
        curve += 1
        np.divide(ceiling, curve, out=curve)
        people = _stable_population(curve[:within], growth, out=stable)
        if members is not None:
            people = members.spread(people)
        deaths = np.einsum("as,as->s", people, curve[:within])
        miss = np.log(deaths / people.sum(axis=0) / target)
        gradient = 0.8 * (1 - target / ceiling)
        if step is not None:
            gradient = ((miss - last_miss) / np.where(step == 0, 1, step)).clip(0.05, 1)
        step, last_miss = -miss / gradient, miss
    people *= curve[:within]
    curve *= np.exp(-miss)
    return curve.reshape(count, *shape).T, people.reshape(within, *shape)


def _stable_population(rate: Floats, growth: Floats, out: Floats) -> Floats:
    """The relative number of people in the middle of each year of age, as [age, ...]."""
    out[0] = 0
    changes = np.add(rate[:-1], rate[1:], out=out[1:])
    changes *= -0.5
    changes -= growth
    for earlier, later in pairwise(changes):  # several times faster than cumsum along this axis
        later += earlier
    return np.exp(out, out=out)


def _slope(rate: Floats, ages: Sequence[int]) -> Floats:
    """The curve's slope, from the rise in log rates over the fifteen years up to age 85."""
    end = min(ages[-1], 85)
    (younger, from_age), (older, to_age) = (
        _mean_over(rate, ages, first, first + 5) for first in (max(end - 15, ages[0]), end - 5)
    )
    if not to_age - from_age >= 5:  # the groups are too few or too wide to show a rise
        return np.full_like(rate[..., 0, 0], USUAL_SLOPE)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.log(older.sum(axis=-1) / younger.sum(axis=-1)) / (to_age - from_age)
    rise = np.where(np.isfinite(rise), rise, USUAL_RISE).clip(*RISE_LIMITS)
    return np.asarray(USUAL_SLOPE + RISE_WEIGHT * (rise - USUAL_RISE))


def _share_trends(rate: Floats, ages: Sequence[int], shares: Floats, years_in: Floats) -> Floats:
    """The relative change in each cause's share that is still to come, between −1 and 1.

    It carries on the change from the ten years of age before the last group to that group, whose
    deaths fall `years_in` years after its first age.
    """
    earlier, mean_age = _mean_over(rate, ages, ages[-1] - 10, ages[-1])
    distance = (years_in + float(ages[-1] - mean_age))[..., None]
    # A cause with no deaths in one of the two places has no trend that can be measured.
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.log(shares / earlier * earlier.sum(axis=-1, keepdims=True)) / distance
    return np.where(np.isfinite(change), SHARE_FADE * change, 0).clip(-1, 1)


def _mean_over(rate: Floats, ages: Sequence[int], first: int, end: int) -> tuple[Floats, float]:
    """The mean rate of the groups before the last, over ages `first` to `end`, and their mean age.

    Both are NaN if no such group has any of those ages.
    """
    bounds = np.array(ages)
    years = np.diff(bounds.clip(first, end))
    places = np.flatnonzero(years)
    if not places.size:
        return np.full_like(rate[..., 0], np.nan), np.nan
    weights = years[places] / years.sum()
    mean = sum(x * rate[..., place] for place, x in zip(places, weights.tolist(), strict=True))
    return np.asarray(mean), float((bounds[places] + bounds[places + 1]) / 2 @ weights)


def _shares(rate: Floats) -> Floats:
    """Each cause's share of the rates on the last axis. They are even where there are no deaths."""
    rate = rate + (rate.sum(axis=-1, keepdims=True) == 0)
    return np.asarray(rate / rate.sum(axis=-1, keepdims=True))


def _progress(count: int) -> Floats:
    return -np.expm1(-(np.arange(count) + 0.5) / SHARE_FADE)
