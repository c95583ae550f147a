"""The ages at which a small population holds no one, and for which its files often have no row."""

from __future__ import annotations

import pandas as pd

from mortdb.cube import OPEN
from mortdb.selection import Selection

FEW_PEOPLE = 10  # with more at one age, it is no chance that the next has none
YOUNGEST_THIN_TOP = 80


def with_empty_ages(cells: pd.DataFrame) -> pd.DataFrame:
    """Count an age with no figures as holding no one, if the age below it holds only a few."""
    is_blank = cells["exposure"].isna() & ~(cells["deaths"] > 0)
    if not is_blank.any():
        return cells
    by_age = cells.sort_values("age").groupby(["population", "sex", "year", "cause"])
    is_empty = is_blank & (by_age["exposure"].ffill().reindex(cells.index) < FEW_PEOPLE)
    # A death from any one cause shows that someone was there.
    by_cell = is_empty.groupby([cells[key] for key in ("population", "sex", "year", "age")])
    cells = cells.copy()
    cells.loc[by_cell.transform("all"), ["deaths", "exposure"]] = 0.0
    return cells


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
