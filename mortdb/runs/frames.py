"""Labelled arrays as tidy frames, with the columns of the result tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortdb.cube import AXES, Cube, Floats
from mortdb.models.protocol import Estimates, Group

GRAIN = ("population", "sex", "year", "age", "cause")
PARAMETER_COLUMNS = ("estimate", "std_error", "lower_95", "upper_95")


def cell_frame(
    run: str, cube: Cube, years: Sequence[int], columns: Mapping[str, Floats]
) -> pd.DataFrame:
    """One row per cell, from columns shaped [population, sex, cause, age, year]."""
    return _frame(run, {**cube.labels, "year": years}, columns)


def total_frame(
    run: str, cube: Cube, years: Sequence[int], columns: Mapping[str, Floats]
) -> pd.DataFrame:
    """Like `cell_frame`, for columns that are totals over causes."""
    labels = {**cube.labels, "year": years, "cause": ["all"]}
    return _frame(run, labels, columns).drop(columns="cause")


def measure_frame(
    labels: Mapping[str, Sequence[object]], parts: Sequence[Mapping[str, Floats]]
) -> pd.DataFrame:
    """One row per combination of labels, from parts that follow one another in that order.

    Rows whose first column is NaN had no data, and are left out.
    """
    values = {name: np.concatenate([np.ravel(part[name]) for part in parts]) for name in parts[0]}
    values = {name: x.astype(float) if x.dtype == np.float32 else x for name, x in values.items()}
    frame = pd.DataFrame(_combinations(labels) | values, copy=False)
    has_data = frame[next(iter(values))].notna()
    return frame if has_data.all() else frame[has_data].reset_index(drop=True)


def parameter_frame(
    run: str, cube: Cube, estimates: Sequence[Estimates], columns: Sequence[Mapping[str, Floats]]
) -> pd.DataFrame:
    """One row per parameter, from each term's columns shaped like its estimates."""
    pieces = [pd.DataFrame()]
    for each, values in zip(estimates, columns, strict=True):
        piece = pd.DataFrame(each.groups, columns=Group._fields, dtype=object)
        piece = piece.loc[piece.index.repeat(each.values.shape[1])].assign(term=each.term)
        if each.axis:
            piece[each.axis] = np.tile(each.labels or cube.labels[each.axis], len(each.groups))
        pieces.append(piece.assign(**{name: column.ravel() for name, column in values.items()}))
    figures = [*columns[0]] if columns else PARAMETER_COLUMNS
    names = ["run", "term", *Group._fields, "age", "year", *figures, "cohort"]
    frame = pd.concat(pieces).assign(run=run).reindex(columns=names)
    frame = frame.dropna(subset=figures[0]).reset_index(drop=True)
    return frame.astype(dict.fromkeys(("age", "year", "cohort"), "Int64"))


def _frame(
    run: str, labels: Mapping[str, Sequence[object]], columns: Mapping[str, Floats]
) -> pd.DataFrame:
    order = [AXES.index(axis) for axis in GRAIN]
    keys = _combinations({"run": [run]} | {axis: labels[axis] for axis in GRAIN})
    values = {name: cells.transpose(order).flatten() for name, cells in columns.items()}
    return pd.DataFrame(keys | values, copy=False)


def _combinations(labels: Mapping[str, Sequence[object]]) -> dict[str, Any]:
    """Columns that hold every combination of the labels, with the last varying fastest."""
    places = np.indices([len(each) for each in labels.values()]).reshape(len(labels), -1)
    return {
        name: pd.Index(list(each)).array.take(place)
        for (name, each), place in zip(labels.items(), places, strict=True)
    }
