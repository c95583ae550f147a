"""Keeps estimates finite where deaths are too few for a maximum to exist, and says so."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.likelihoods import Counts
from mortdb.selection import describe_years

LEAST_YEARS = 3
THIN_RIDGE = 1.0
THIN_SHARE_OF_ZEROS = 0.05
PRIOR_DEATHS = 0.5


@dataclass(frozen=True)
class Safeguards:
    counts: Counts  # with half a death at each age of a cause that has none
    ridge: Floats  # for each series, flat
    notes: tuple[str, ...]


def safeguard(cube: Cube, counts: Counts) -> Safeguards:
    """A series with deaths in nearly every cell is left to plain maximum likelihood."""
    used = counts.weight > 0
    _require_data(cube, used)
    has_deaths = used & (counts.deaths > 0)
    years_with_deaths = has_deaths.sum(axis=-1)
    is_thin = (
        (years_with_deaths < np.maximum(used.sum(axis=-1) / 2, LEAST_YEARS)).any(axis=-1)
        | (used.any(axis=-2) & ~has_deaths.any(axis=-2)).any(axis=-1)
        | (has_deaths.sum(axis=(-2, -1)) < (1 - THIN_SHARE_OF_ZEROS) * used.sum(axis=(-2, -1)))
    )
    is_empty = years_with_deaths == 0
    people = counts.at_risk * used
    prior = PRIOR_DEATHS * is_empty[..., None] * people / people.sum(axis=-1, keepdims=True)
    # The added deaths are added people too, so that no cell runs out of survivors.
    at_risk = counts.at_risk + prior.sum(axis=2, keepdims=True)

    notes = []
    if is_empty.any():
        ages = np.array(cube.age_labels)
        places = [
            f"{_series_name(cube, series)} ({_some(list(ages[is_empty[tuple(series)]]))})"
            for series in np.argwhere(is_empty.any(axis=-1))
        ]
        notes.append(
            f"No deaths in any year at some ages of {_some(places)}. Each such age was fitted as "
            "if it had half a death in all, so its rates are small but not zero."
        )
    if is_thin.any():
        names = [_series_name(cube, series) for series in np.argwhere(is_thin)]
        notes.append(
            f"Deaths are sparse for {_some(names)}. A weak penalty keeps their trends finite. "
            "A coarser --scheme or older --ages would give firmer estimates."
        )
    if gaps := _gaps(cube, used):
        notes.append(f"No data for {_some(gaps)}. Fitted rates there follow the years around them.")
    guarded = Counts(counts.deaths + prior, at_risk, counts.weight)
    return Safeguards(guarded, THIN_RIDGE * is_thin.ravel(), tuple(notes))


def _require_data(cube: Cube, used: NDArray[np.bool_]) -> None:
    years_used = used.any(axis=-2).sum(axis=-1)
    for population, sex, cause in np.argwhere(years_used < LEAST_YEARS)[:1]:
        raise ModelError(
            f"A fit needs at least {LEAST_YEARS} years of data, and {cube.populations[population]} "
            f"{cube.sexes[sex]} has {years_used[population, sex, cause]}. Choose more --years."
        )
    for population, sex, _, age in np.argwhere(~used.any(axis=-1))[:1]:
        raise ModelError(
            f"{cube.populations[population]} {cube.sexes[sex]} has no year with both deaths and "
            f"population figures at age {cube.age_labels[age]}. Leave that age out with --ages."
        )


def _gaps(cube: Cube, used: NDArray[np.bool_]) -> list[str]:
    is_gap = ~used.any(axis=(2, 3))
    return [
        f"{cube.populations[population]} {cube.sexes[sex]} in "
        + describe_years(np.array(cube.years)[is_gap[population, sex]])
        for population, sex in np.argwhere(is_gap.any(axis=-1))
    ]


def _series_name(cube: Cube, series: Sequence[int]) -> str:
    population, sex, cause = series
    return f"{cube.populations[population]} {cube.sexes[sex]} {cube.causes[cause]}"


def _some(names: Sequence[str], most: int = 4) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
