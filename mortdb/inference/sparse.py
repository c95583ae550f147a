"""Keeps estimates finite where deaths are too few for a maximum to exist, and says so."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.layout import Part
from mortdb.inference.objective import Objective
from mortdb.models.likelihoods import Counts
from mortdb.models.terms import Integers
from mortdb.selection import describe_years

LEAST_YEARS = 3
THIN_RIDGE = 1.0
THIN_SHARE_OF_ZEROS = 0.05
PRIOR_DEATHS = 0.5
RUNAWAY = 7.0  # log-odds below those of half a death: under a thousandth of a death expected


class Safeguards:
    """A complete series with deaths in nearly every cell is left to plain maximum likelihood."""

    def __init__(self, cube: Cube, counts: Counts) -> None:
        self._cube = cube
        self._used = used = counts.weight > 0
        _require_data(cube, used)
        self._is_zero = used & (counts.deaths == 0)
        has_deaths = used & ~self._is_zero
        years_with_deaths = has_deaths.sum(axis=-1)
        self._is_empty = years_with_deaths == 0
        self.is_thin = (
            (years_with_deaths < np.maximum(used.sum(axis=-1) / 2, LEAST_YEARS)).any(axis=-1)
            | (used.any(axis=-2) & ~has_deaths.any(axis=-2)).any(axis=-1)
            | (self._is_zero.sum(axis=(-2, -1)) > THIN_SHARE_OF_ZEROS * used.sum(axis=(-2, -1)))
        )
        # A year that lacks some ages lets κ run off while the β of its other ages shrink to zero.
        self._has_holes = (used.any(axis=-2) & ~used.all(axis=-2)).any(axis=-1)

        people = counts.at_risk * used
        share = people / people.sum(axis=-1, keepdims=True)
        prior = PRIOR_DEATHS * self._is_empty[..., None] * share
        # The added deaths are added people too, so that no cell runs out of survivors.
        at_risk = counts.at_risk + prior.sum(axis=2, keepdims=True)
        self.counts = counts._replace(deaths=counts.deaths + prior, at_risk=at_risk)

    def ridge(self, part: Part) -> Floats:
        """The penalty's weight for each of the part's series."""
        return THIN_RIDGE * (self.is_thin | self._has_holes).ravel()[part.series.ravel()]

    def catch_runaways(self, objective: Objective, theta: Floats) -> bool:
        """Count as thin any series whose trend went to chase a zero. True if that is news."""
        part = objective.part
        fall = objective.likelihood.crude_predictor(objective.counts) - objective.predictor(theta)
        ran_away = (part.select(self._is_zero) * fall > RUNAWAY).any(axis=(-2, -1))
        caught = part.series.ravel()[ran_away.ravel() & (self.ridge(part) == 0)]
        self.is_thin.flat[caught] = True
        return bool(caught.size)

    def notes(self) -> list[str]:
        cube, notes = self._cube, []
        if self._is_empty.any():
            ages = np.array(cube.age_labels)
            places = [
                f"{_name(cube, series)} ({_some(list(ages[self._is_empty[tuple(series)]]))})"
                for series in np.argwhere(self._is_empty.any(axis=-1))
            ]
            notes.append(
                f"No deaths in any year at some ages of {_some(places)}. Each such age was fitted "
                "as if it had half a death in all, so its rates are small but not zero."
            )
        if names := [_name(cube, series) for series in np.argwhere(self.is_thin)]:
            notes.append(
                f"Deaths are sparse for {_some(names)}. A weak penalty keeps the estimates finite. "
                "A coarser --scheme or older --ages would give firmer ones."
            )
        if names := [_name(cube, unit) for unit in np.argwhere(self._has_holes.any(axis=-1))]:
            notes.append(
                f"Some years lack some ages for {_some(names)}. A weak penalty keeps the fitted "
                "rates of those cells in bounds."
            )
        if gaps := _gaps(cube, self._used):
            notes.append(f"No data for {_some(gaps)}. Fitted rates there follow the other years.")
        return notes


def _require_data(cube: Cube, used: NDArray[np.bool_]) -> None:
    years_used = used.any(axis=-2).sum(axis=-1)
    for population, sex, cause in np.argwhere(years_used < LEAST_YEARS)[:1]:
        raise ModelError(
            f"A fit needs at least {LEAST_YEARS} years of data, and {cube.populations[population]} "
            f"{cube.sexes[sex]} has {years_used[population, sex, cause]}. Choose more --years, "
            "or a --scheme that its cause lists can give."
        )
    for population, sex, _, age in np.argwhere(~used.any(axis=-1))[:1]:
        raise ModelError(
            f"{cube.populations[population]} {cube.sexes[sex]} has no year with both deaths and "
            f"population figures at age {cube.age_labels[age]}. Leave that age out with --ages."
        )


def _gaps(cube: Cube, used: NDArray[np.bool_]) -> list[str]:
    is_gap = used.sum(axis=(2, 3)) == 0
    return [
        f"{cube.populations[population]} {cube.sexes[sex]} in "
        + describe_years(np.array(cube.years)[is_gap[population, sex]])
        for population, sex in np.argwhere(is_gap.any(axis=-1))
    ]


def _name(cube: Cube, index: Integers) -> str:
    """Such as 'XEW female', or 'XEW female external' if the index has a cause too."""
    axes = (cube.populations, cube.sexes, cube.causes)
    return " ".join(labels[number] for labels, number in zip(axes, index, strict=False))


def _some(names: Sequence[str], most: int = 4) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
