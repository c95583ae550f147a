"""A quantity through the years, with its observed, fitted and forecast values kept apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Mark
from mortdb.cube import Cube, Floats, Mask


@dataclass(frozen=True)
class Track:
    """Arrays of one shape, [..., year], that are NaN wherever there is no such value."""

    years: Sequence[int]
    observed: Floats
    fitted: Floats
    median: Floats
    lower: Floats
    upper: Floats
    outcome: Floats  # observed, but held out of a backtest's fit

    @classmethod
    def empty(cls, years: Sequence[int], cube: Cube, *, by_age: bool) -> Track:
        """As [population, sex, all causes and then each cause, age if `by_age`, year]."""
        populations, sexes, causes, ages, _ = cube.shape
        shape = (populations, sexes, causes + 1, *([ages] if by_age else []), len(years))
        return cls(years, *np.full((6, *shape), np.nan))

    @property
    def future(self) -> tuple[Floats, Floats, Floats]:
        return self.median, self.lower, self.upper

    @property
    def past(self) -> Floats:
        """The fitted values or, if there is no fit, the observed ones."""
        return self.fitted if np.isfinite(self.fitted).any() else self.observed

    def marks(self, place: Any, colour: str, scale: float = 1) -> list[Mark]:
        """The marks of the series at the index `place`.

        The forecast sets out from the year before its first, and runs straight through any years
        in which it was not computed.
        """
        years = np.asarray(self.years)
        observed, fitted, outcome, *future = (
            scale * each[place] for each in (self.observed, self.fitted, self.outcome, *self.future)
        )
        kinds = {"observed": observed, "fitted": fitted, "outcome": outcome}
        marks = [Mark(kind, colour, years, y) for kind, y in kinds.items() if np.isfinite(y).any()]
        if len(known := np.flatnonzero(np.isfinite(future[0]))):
            before = known[0] - 1
            start = observed[before] if np.isnan(fitted[before]) else fitted[before]
            x = years[[before, *known]]
            median, lower, upper = (np.append(start, each[known]) for each in future)
            marks += [Mark("band", colour, x, lower, upper), Mark("forecast", colour, x, median)]
        return marks


def rates_by_age(cube: Cube, years: Sequence[int]) -> Track:
    """A track by age, which so far holds the cube's observed rates in those of `years` it has."""
    track = Track.empty(years, cube, by_age=True)
    count = min(len(years), len(cube.years))
    deaths = np.concatenate([cube.all_causes().deaths, cube.deaths], axis=2)
    observed = deaths / np.where(cube.exposure > 0, cube.exposure, np.nan)
    track.observed[..., :count] = observed[..., :count]
    return track


def place_rows(
    track: Track, cube: Cube, by_cause: pd.DataFrame, totals: pd.DataFrame, **columns: str
) -> None:
    """Fill arrays of a track from rows of results. Each keyword names an array's column."""
    labels = {**cube.labels, "year": track.years}
    if track.median.ndim < len(labels):
        del labels["age"]
    without_cause = {axis: each for axis, each in labels.items() if axis != "cause"}
    for name, column in columns.items():
        getattr(track, name)[:, :, 1:] = as_array(by_cause, column, labels)
        getattr(track, name)[:, :, 0] = as_array(totals, column, without_cause)


def as_array(rows: pd.DataFrame, column: str, labels: Mapping[str, Sequence[Any]]) -> Floats:
    """A column as an array with an axis for each of `labels`. Rows with other labels are unused."""
    array = np.full([len(each) for each in labels.values()], np.nan)
    places = np.array([pd.Index(each).get_indexer(rows[axis]) for axis, each in labels.items()])
    is_used = (places >= 0).all(axis=0)
    array[tuple(places[:, is_used])] = rows[column].to_numpy(float, na_value=np.nan)[is_used]
    return array


def with_total(by_cause: Floats, is_placeholder: Mask) -> Floats:
    """The sum over the causes, on the third axis, and then each cause without its placeholders."""
    known = np.where(is_placeholder, np.nan, by_cause)
    return np.concatenate([by_cause.sum(axis=2, keepdims=True), known], axis=2)
