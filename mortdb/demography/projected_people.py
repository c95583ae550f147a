"""Turns a projection's people, in age groups or in some years only, into single ages and years."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.life_table import GOMPERTZ_SLOPE

RATE_AT_85 = 0.09  # a usual death rate, from which the fall in numbers with age takes its shape
SPLIT_PASSES = 30
FEWEST = 1e-3  # people, which keeps the log of an empty group finite
PROFILE_BANDWIDTH = 6  # in years of age: wide enough to smooth out large and small cohorts


def split_groups(people: Floats, edges: Sequence[int]) -> Floats:
    """People by single age, from [..., group]. Each group keeps its total.

    `edges` has each group's first age, and then the age after the last group. The log of the people
    is the smoothest curve that gives those totals, around a usual curve of survival.
    """
    widths = np.diff(edges)
    if (widths == 1).all():
        return people
    ages, starts = np.arange(edges[0], edges[-1]), np.subtract(edges[:-1], edges[0])
    log_survival = -RATE_AT_85 / GOMPERTZ_SLOPE * np.exp(GOMPERTZ_SLOPE * (ages - 85))
    # In a wide old group, most people are in its first years, so those ages set its level.
    weights = np.repeat(np.eye(len(widths)), widths, axis=1) * np.exp(log_survival)
    weights /= weights.sum(axis=1, keepdims=True)
    bends = np.diff(np.eye(len(ages)), 2, axis=0)
    system = np.block([[bends.T @ bends, weights.T], [weights, np.zeros((len(widths),) * 2)]])
    by_level = np.linalg.pinv(system)[: len(ages), len(ages) :].T
    target, levels = np.maximum(people, FEWEST), np.zeros(people.shape)
    for _ in range(SPLIT_PASSES):
        curve = np.exp((levels @ by_level).clip(-100, 100) + log_survival)
        totals = np.add.reduceat(curve, starts, axis=-1)
        levels += np.log(target / totals)
    return np.asarray(curve * np.repeat(people / totals, widths, axis=-1))


def in_years(people: Floats, given: Sequence[int], wanted: Sequence[int]) -> Floats:
    """People as [year, age] in the `wanted` years, from those in the `given` ones.

    Large and small cohorts must grow older between the given years. So it is each cohort's ratio to
    a smooth profile by age that is interpolated, in logs. The last age may be an open group, and is
    interpolated by itself. Years before the first are carried back.
    """
    logs, ages = np.log(np.maximum(people, FEWEST)), np.arange(people.shape[1] - 1)
    smoother = _local_quadratic(len(ages))
    found = []
    for year in wanted:
        if year in given:
            found.append(people[list(given).index(year)])
            continue
        later = max(int(np.searchsorted(given, year)), 1)
        pair, years = logs[later - 1 : later + 1], given[later - 1 : later + 1]
        if year < years[0]:
            found.append(np.exp(_carried_back(pair, years[1] - years[0], years[0] - year)))
            continue
        share = (year - years[0]) / (years[1] - years[0])
        profiles = pair[:, :-1] @ smoother.T
        cohorts = [
            np.interp(ages + own_year - year, ages, excess)
            for own_year, excess in zip(years, pair[:, :-1] - profiles, strict=True)
        ]
        weights = np.array([1 - share, share])
        smooth = weights @ np.column_stack([profiles, pair[:, -1]])
        found.append(np.exp(smooth + np.append(weights @ cohorts, 0)))
    return np.array(found)


def _carried_back(logs: Floats, step: int, back: int) -> Floats:
    """The log people `back` years before the first of two years that are `step` apart.

    Each cohort changed as the cohorts of its age then do between those two years, which is Hamilton
    and Perry's method. An age whose cohort cannot be followed keeps its own trend.
    """
    ages = np.arange(logs.shape[1])
    now, younger, older = ages + back, ages + (back - step) / 2, ages + (back + step) / 2
    change = (np.interp(older, ages, logs[1]) - np.interp(younger, ages, logs[0])) / step
    return np.where(
        (younger >= 0) & (np.maximum(now, older) <= ages[-1] - 1),
        np.interp(now, ages, logs[0]) - back * change,
        logs[0] - back * (logs[1] - logs[0]) / step,
    )


def _local_quadratic(size: int) -> Floats:
    """The matrix of a local quadratic regression on so many ages, with a normal kernel."""
    distance = (np.arange(size) - np.arange(size)[:, None]) / PROFILE_BANDWIDTH
    root_weight = np.exp(-(distance**2) / 4)
    design = root_weight[..., None] * distance[..., None] ** np.arange(3)
    return np.asarray(np.linalg.pinv(design)[:, 0] * root_weight)
