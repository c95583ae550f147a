"""The ages at which a small population holds no one, and for which its files often have no row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.cube import OPEN
from mortdb.database.source_rows import CELL
from mortdb.selection import Selection

FEW_PEOPLE = 10  # with more at one age, it is no chance that the next has none
YOUNGEST_THIN_TOP = 80
SERIES = ["population", "sex", "year", "cause"]
COUNTS = ("deaths", "exposure", "reported_deaths", "deaths_error")


def with_empty_ages(cells: pd.DataFrame) -> pd.DataFrame:
    """Count an age with no figures as holding no one, if the age below it holds only a few."""
    if not (cells["exposure"] < FEW_PEOPLE).any():
        return cells
    cells = cells.sort_values("age", kind="stable", ignore_index=True)
    is_thin = cells.groupby(SERIES)["exposure"].ffill() < FEW_PEOPLE
    is_blank = is_thin & cells["exposure"].isna() & ~(cells["deaths"] > 0)
    # A death from any one cause shows that someone was there.
    is_empty = is_blank.groupby([cells[key] for key in CELL]).transform("all")
    zeros = {name: 0.0 for name in COUNTS if name in cells}
    cells.loc[is_empty, list(zeros)] = 0.0

    # Other ages have no row at all, such as those past a year's oldest member.
    edges = np.union1d(cells["age"], cells["last_age"] + 1)
    following = cells.groupby(SERIES)["age"].shift(-1, fill_value=edges[-1])
    first, end = np.searchsorted(edges, [cells["last_age"] + 1, following])
    counts = (end - first) * (cells["exposure"] < FEW_PEOPLE).to_numpy()
    added = cells.loc[cells.index.repeat(counts), SERIES]
    place = first.repeat(counts) + added.groupby(level=0).cumcount().to_numpy()
    added = added.assign(age=edges[place], last_age=edges[place + 1] - 1, **zeros)
    return pd.concat([cells, added], ignore_index=True) if len(added) else cells


def with_one_open_group(cells: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """The cells, relabelled so that years which end at their oldest member all end alike.

    Such years differ by chance, and not in their format. This is only for choosing age groups.
    """
    is_thin_top = (cells["last_age"] == OPEN) & (cells["exposure"] < FEW_PEOPLE)
    tops = cells["age"][is_thin_top & (cells["age"] >= YOUNGEST_THIN_TOP)]
    if tops.empty or selection.age_groups is not None:
        return cells
    top = tops.min()
    crosses_top = (cells["age"] < top) & cells["last_age"].between(top, OPEN - 1)
    if crosses_top.any() or (selection.ages and selection.ages[1] > top):
        return cells
    return cells.assign(
        age=cells["age"].clip(upper=top), last_age=cells["last_age"].mask(cells["age"] >= top, OPEN)
    )
