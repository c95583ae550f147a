"""Adds rare pandemics to the future paths, and leaves their medians where they were.

Of the five pandemics of 1900-2024, those of 1957, 1968 and 2009 raised a year's deaths no more than
a bad winter does, and the transitory noise has such years already. That leaves 1918 and 2020.
docs/forecasting.md gives their sizes. Arrays are [population, sex, cause, age, draw].
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.forecasting.calibrated.reconciliation import HIGHEST_RATE, RISING_FROM
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.sampling import normal_quantile

SIZE, SIZE_SPREAD = 0.13, 0.5  # the median rise in the year's rates, and the SD of its log
PATHS_FOR_SPREAD = 200
# A stored run knows its causes by name alone. The first pattern that any of them fits is taken.
TAKEN_BY = (
    r"influenza|pneumonia|(acute|infect\w*)[_ ]resp|respiratory[_ ]infect",
    r"^resp?$|^respiratory([_ ](diseases?|system))?$",
    r"^inf$|infect|communicable(?<!non.communicable)(?<!noncommunicable)",
    r"^(other|rest|remainder|residual)([_ ]causes)?$",
)


def pandemic_rises(tuning: Tuning, draws: int, random: np.random.Generator) -> Iterator[Floats]:
    """Each year's rise in the all-cause rates of every path, as a share of them, without end.

    Onsets and sizes are stratified, so that a far quantile is steady with few paths.
    """
    while True:
        count, rises = int(tuning.pandemic_chance * draws + random.random()), np.zeros(draws)
        quantiles = (np.arange(count) + random.random(count)) / max(count, 1)
        sizes = SIZE * np.exp(SIZE_SPREAD * normal_quantile(quantiles))
        rises[random.choice(draws, count, replace=False)] = sizes
        yield rises


def add_pandemics(cube: Cube, rates: Floats, rise: Floats) -> None:
    """Raise each path's `rates` in place, and then scale all the paths back to their medians."""
    hit, taking = np.flatnonzero(rise), causes_taking(cube.causes)
    if not len(hit):
        return
    total = rates.sum(axis=2, keepdims=True)
    taken = rates if len(taking) == len(cube.causes) else rates[:, :, taking]
    added = rise[hit] * total[..., hit]
    # The causes that take a pandemic's deaths share them in proportion to their own.
    shares = taken[..., hit] / taken[..., hit].sum(axis=2, keepdims=True).clip(LEAST_RATE)
    ratio = _median_ratio(taken, shares * added)
    taken[..., hit] += shares * added
    taken /= ratio.astype(rates.dtype)
    if taken is not rates:
        rates[:, :, taking] = taken

    ratio = _median_ratio(total, added)
    total[..., hit] += added
    # Among the old the ratio must not grow with age, or rates that rose with age might fall.
    old = ratio[..., np.searchsorted(cube.ages, RISING_FROM) :, :]
    np.minimum.accumulate(old, axis=-2, out=old)
    total /= ratio.astype(rates.dtype)
    # In this order a single cause is exactly the total, so rounding cannot make its rates fall.
    rates /= rates.sum(axis=2, keepdims=True)
    rates *= total.clip(0, HIGHEST_RATE)


def causes_taking(causes: Sequence[str]) -> list[int]:
    """The positions of the causes under which a pandemic's deaths would be counted."""
    for pattern in TAKEN_BY:
        if found := [i for i, name in enumerate(causes) if re.search(pattern, name.lower())]:
            return found
    return list(range(len(causes)))


def _median_ratio(rates: Floats, added: Floats) -> Floats:
    """How far each cell's median would rise if a few of its paths had these rates `added`.

    With lognormal rates, a path crosses the median m with chance Φ(j / σ) − ½, where
    j = −log(1 − added / m). The log median moves by σ √(2π) times the share that cross. With
    c = σ √(π / 2), each path's part in that is close to c tanh(j / c). This spares two sorts.
    """
    logs = np.log(rates[..., :PATHS_FOR_SPREAD].clip(LEAST_RATE), dtype=float)
    median = np.exp(logs.mean(axis=-1, keepdims=True))
    scale = logs.std(axis=-1, keepdims=True) * np.sqrt(np.pi / 2) + 1e-12
    reach = -np.log1p(-np.minimum(added / median, 1 - 1e-9))
    shift = scale * np.tanh(reach / scale).sum(axis=-1, keepdims=True) / rates.shape[-1]
    return np.asarray(np.exp(shift))
