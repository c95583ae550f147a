"""Smooth rates by single year of age, from the rates of age groups. Ages are the last axis.

Within each group, log m(x) has the shape of a spline through all the groups' log rates, which is a
linear map. Its level then keeps the group's rate M, so that Σ w(x) m(x) = M. The weights w(x) are
proportional to exp(−M x): the survivors at the group's all-cause rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.life_table import GOMPERTZ_SLOPE, TINY

# The spline is fitted to departures from this shape, which no smooth curve would follow.
INFANT_RATIO = 12.0  # of the rate at age 0 to that at age 1
CHILD_POWER, CHILDHOOD_END = -0.7, 10  # rates fall as this power of age, up to this age
HUMP_AGES, HUMP_PENALTY = (12, 21), 0.2  # the spline bends more freely at the accident hump
STEEPEST = 0.3  # the limit on the slope of log rates between groups, for each year of age
WIDEST, HIGHEST_TILT = 10, 0.3  # the width and the rate up to which `_changes` can expand a mean
RAKING_PASSES = 2


class Spline(NamedTuple):
    """The linear map from the changes in log rate between groups to the log rates by single age."""

    groups: slice  # those that it reads
    shape: Floats  # [change, age], for the ages from the first of all the groups
    offset: Floats  # [age]
    usual: Floats  # [change]: what the offset alone gives
    limit: Floats  # [change]: the furthest that a change may be from the usual one
    variance: Floats  # [group]: of the ages within it


def ungroup(rate: Floats, ages: Sequence[int], wanted: Sequence[int] | None = None) -> Floats:
    """All-cause rates at the ages `wanted`, in order. By default, from the first age to the last.

    `ages` has the first age of each group. Groups of one year keep their rates, and the last group
    counts as one. So a table that was closed by single age is joined by the curve, and not changed.
    """
    return _ungroup(rate[..., None, :], ages, wanted)[..., 0, :]


def ungroup_causes(
    rate: Floats, ages: Sequence[int], wanted: Sequence[int] | None = None
) -> Floats:
    """The same for rates as [..., cause, group]. The causes sum to `ungroup` of their total."""
    return _ungroup(rate, ages, wanted)


def _ungroup(rate: Floats, ages: Sequence[int], wanted: Sequence[int] | None) -> Floats:
    chosen = np.arange(ages[0], ages[-1] + 1) if wanted is None else np.asarray(wanted, int)
    group_of = np.searchsorted(ages, chosen, side="right") - 1
    # The axes are reversed, so that each age's draws lie together: [age, cause, ...].
    rate = np.ascontiguousarray(rate.T)
    is_wide = np.diff(ages, append=ages[-1] + 1)[group_of] > 1
    by_age = np.empty((len(chosen), *rate.shape[1:]), rate.dtype)
    by_age[~is_wide] = rate[group_of[~is_wide]]
    if not is_wide.any():
        return by_age.T

    spline, has_causes = _spline(tuple(ages), rate.dtype), rate.shape[1] > 1
    total = rate.sum(axis=1, keepdims=True) if has_causes else rate
    total_changes = _changes(total, total, spline)
    cause_changes = _changes(rate, total, spline) if has_causes else total_changes
    for group in dict.fromkeys(group_of[is_wide].tolist()):
        first, following = ages[group], ages[group + 1]
        span = slice(first - ages[0], following - ages[0])
        years = np.arange(following - first, dtype=rate.dtype)
        weight = np.multiply.outer(-years, total[group])
        np.exp(weight, out=weight)
        weight *= 1 / weight.sum(axis=0)
        smooth = _keep_rate(_curve(total_changes, spline, span), weight, total[group])
        if has_causes:
            smooth = _rake(_curve(cause_changes, spline, span), weight, rate[group], smooth)
        places = np.flatnonzero(group_of == group)
        rows = by_age[places[0] : places[-1] + 1]
        smooth.take(chosen[places] - first, axis=0, out=rows, mode="clip")
    return by_age.T


def _changes(rate: Floats, total: Floats, spline: Spline) -> Floats:
    """How far each change in log rate from group to group is from the usual one.

    A zero or a missing rate says nothing of the slope, and a sparse one must not bend it far.
    """
    used = rate[spline.groups]
    # To second order, the log of a group's weighted mean exceeds its mean log by this much.
    tilt = GOMPERTZ_SLOPE / 2 - total[spline.groups].clip(0, HIGHEST_TILT)
    excess = (tilt.T * (spline.variance * GOMPERTZ_SLOPE)).T
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.diff(np.log(used) - excess, axis=0).T - spline.usual
    change[~np.isfinite(change)] = 0
    return np.minimum(np.maximum(change, -spline.limit), spline.limit).T


def _curve(changes: Floats, spline: Spline, span: slice) -> Floats:
    """One group's rates up to a factor."""
    logs = spline.shape[:, span].T @ changes.reshape(len(changes), -1)
    logs += spline.offset[span, None]
    return np.exp(logs, out=logs).reshape(-1, *changes.shape[1:])


def _keep_rate(curve: Floats, weight: Floats, rate: Floats) -> Floats:
    """Scale a group's curve, in place, so that its weighted mean is the group's rate."""
    curve *= rate / (np.einsum("a...,a...->...", weight, curve) + TINY)
    return curve


def _rake(curves: Floats, weight: Floats, rate: Floats, total: Floats) -> Floats:
    """Scale the causes' curves so that each keeps its rate, and they sum to `total` at each age."""
    for _ in range(RAKING_PASSES):
        curves = _keep_rate(curves, weight, rate)
        curves *= total / (curves.sum(axis=1, keepdims=True) + TINY)
    # The remainders sum to zero over the causes, so adding them meets both conditions exactly.
    remainder = rate - (weight * curves).sum(axis=0)
    shape = total / (rate.sum(axis=0) + TINY)
    curves += remainder * shape
    # In a very wide group that can overshoot zero. Constant shares meet both conditions too.
    has_negative = (curves < 0).any(axis=(0, 1))
    return np.where(has_negative, rate * shape, curves) if has_negative.any() else curves


@lru_cache(maxsize=32)
def _spline(ages: tuple[int, ...], precision: np.dtype[np.floating]) -> Spline:
    """Minimise the squared second differences of log m(x), given its mean in each group."""
    widths = np.diff(ages, append=ages[-1] + 1)
    # Infants lie on no curve. At the other end, one single age is enough to join those above it.
    groups = slice(int(ages[:2] == (0, 1)), np.flatnonzero(widths > 1)[-1] + 2)
    widths = widths[groups]
    single = ages[groups.start] + np.arange(widths.sum())
    means = np.repeat(np.diag(1 / widths), widths, axis=1)  # [group, age]
    bends = np.diff(np.eye(len(single)), 2, axis=0)
    is_hump = (single[1:-1] >= HUMP_AGES[0]) & (single[1:-1] <= HUMP_AGES[1])
    penalty = bends.T * np.where(is_hump, HUMP_PENALTY, 1) @ bends
    system = np.block([[penalty, means.T], [means, np.zeros((len(widths), len(widths)))]])
    by_level = np.linalg.inv(system)[: len(single), len(single) :]
    # A change raises every later group. Levels within a group are set afterwards, so it is centred.
    by_change = by_level @ np.tri(len(widths), len(widths) - 1, -1)
    by_change -= np.repeat(means @ by_change, widths, axis=0)

    offset = CHILD_POWER * np.log(single.clip(1, CHILDHOOD_END))
    offset += np.log(INFANT_RATIO) * (single == 0)
    skipped = (single[0] - ages[0], 0)
    parts = (
        np.pad(by_change.T, ((0, 0), skipped)),
        np.pad(offset, skipped),
        np.diff(np.log(means @ np.exp(offset))),
        STEEPEST * np.diff(means @ single),
        (widths.clip(max=WIDEST) ** 2 - 1) / 12,
    )
    return Spline(groups, *(each.astype(precision) for each in parts))
