"""One set of age groups for a cube, whose years and populations may each have their own."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from mortdb.errors import SelectionError

AgeGroups = tuple[tuple[int, int], ...]  # the first and last age of each group


def choose_age_groups(cells: pd.DataFrame, ages: tuple[int, int] | None) -> AgeGroups:
    """The finest age groups that the populations' most common formats share, within `ages`.

    A few years in a coarser format then lose some cells, and do not coarsen all the others.
    """
    distinct = cells[["population", "sex", "year", "age", "last_age"]].drop_duplicates()
    grids: dict[str, Counter[AgeGroups]] = {}
    for (population, *_), rows in distinct.groupby(["population", "sex", "year"]):
        grid = tuple(sorted(zip(rows["age"].tolist(), rows["last_age"].tolist(), strict=True)))
        grids.setdefault(population, Counter())[grid] += 1

    def preference(grid: AgeGroups, counts: Counter[AgeGroups]) -> tuple[bool, int, int]:
        """Rank a format: one that has the ages asked for, then the commonest, then the coarsest."""
        has_ages = ages is None or set(ages) <= {first for first, _ in grid}
        return has_ages, counts[grid], -len(grid)

    usual_grids = [max(each, key=lambda grid: preference(grid, each)) for each in grids.values()]
    spans = {span for grid in usual_grids for span in grid}
    edges = {edge for first, last in spans for edge in (first, last + 1)}
    # A boundary that falls inside another population's group cannot be shared.
    shared = sorted(
        edge for edge in edges if not any(first < edge <= last for first, last in spans)
    )
    groups = tuple((age, end - 1) for age, end in pairwise(shared))  # a gap is a group without data
    if ages is None:
        return groups
    first_ages = [first for first, _ in groups]
    for age in ages:
        if age not in first_ages:
            shown = first_ages if len(groups) < 30 else [*first_ages[:3], "...", first_ages[-1]]
            raise SelectionError(
                f"No age group starts at {age}. --ages names the first ages of the first and the "
                f"last group, which here are among: {', '.join(map(str, shown))}."
            )
    return tuple(group for group in groups if ages[0] <= group[0] <= ages[1])


def regroup(rows: pd.DataFrame, value: str, groups: AgeGroups) -> pd.DataFrame:
    """Sum the column `value` into the age groups. Drop any group that the rows do not fill.

    `rows` has population, sex, cause, year, age and last_age. In the result, age is the first age
    of the group.
    """
    firsts, lasts = np.array(groups).T
    group = (np.searchsorted(firsts, rows["age"], side="right") - 1).clip(0)
    fits = (rows["age"] >= firsts[group]) & (rows["last_age"] <= lasts[group]) & rows[value].notna()
    # `share` is the part of its group's width that a row covers.
    parts = rows.assign(
        age=firsts[group],
        share=(rows["last_age"] - rows["age"] + 1) / (lasts - firsts + 1)[group],
    )[fits]
    keys = ["population", "sex", "cause", "age", "year"]
    summed = parts.groupby(keys, as_index=False)[[value, "share"]].sum()
    return summed[np.isclose(summed["share"], 1)]
