"""Turns populations on 1 January into mid-year exposures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import UNKNOWN_AGE
from mortdb.ingest.layout import Batch, ReadOptions
from mortdb.selection import describe_years

Counts = dict[str, dict[int, float]]  # by sex and first age
Grid = dict[int, int]  # the last age of each first age


def at_mid_year(table: Table, batch: Batch, options: ReadOptions) -> Batch:
    """Give each year the mean of its population on 1 January and the next year's.

    The last year of a run has no exposure. A year with neither neighbour keeps its own count.
    A neighbour may come from an earlier file. One with only a total takes the other's ages.
    """
    assert isinstance(batch.rows, pd.DataFrame) and batch.age_groups is not None
    januaries = batch.rows.astype({"population": str, "sex": str}).merge(
        batch.age_groups.astype({"age": "Int32"}), how="left", on=["population", "year", "age"]
    )
    januaries = januaries.rename(columns={"exposure": "people"}).astype({"last_age": "Int32"})
    counts, grids = _by_year(januaries)
    new_years = set(counts)
    if options.held_januaries:
        held_counts, held_grids = _by_year(options.held_januaries())
        for (population, year), held in held_counts.items():
            neighbours = new_years & {(population, year - 1), (population, year + 1)}
            grid = held_grids[population, year]
            is_alike = any(
                counts[new].keys() <= held.keys()
                and (_age_range(grids[new]) == _age_range(grid) or not (grids[new] and grid))
                for new in neighbours
            )
            if is_alike and (population, year) not in new_years:
                counts[population, year], grids[population, year] = held, grid
    rows, groups, lone_years, borrowing_years = [], [], set(), set()
    for (population, year), start in counts.items():
        end_year = year + 1
        if (population, end_year) not in counts:
            if (population, year - 1) in counts:
                continue
            end_year = year
            lone_years.add(year)
        if not new_years & {(population, year), (population, end_year)}:
            continue
        end = counts[population, end_year]
        own, later = grids[population, year], grids[population, end_year]
        own, later = own or later, later or own
        grid = _shared_grid(own, later)
        groups += [(population, year, *group) for group in grid.items()]
        for sex in sorted(start.keys() & end.keys()):
            first, second = _with_ages(start[sex], end[sex]), _with_ages(end[sex], start[sex])
            if first is not start[sex] or second is not end[sex]:
                borrowing_years.add(year)
            sums = _regrouped(first, own, grid) + _regrouped(second, later, grid)
            means = zip([*grid, None], sums / 2, strict=True)
            rows += [(population, sex, year, age, n) for age, n in means if age is not None or n]
    if not rows:
        raise table.error(table.header_line, "its years share no sex or age. Export both alike.")
    _note_method(table, {row[2] for row in rows} - lone_years, lone_years)
    if borrowing_years:
        table.note(
            "borrowed_ages",
            f"{table.name}: for {describe_years(sorted(borrowing_years))}, some populations have "
            "only a total on one of the two dates. It is shared among the ages of the other date.",
        )
    exposure = pd.DataFrame(rows, columns=["population", "sex", "year", "age", "exposure"])
    return replace(
        batch,
        januaries=januaries,
        rows=exposure.astype({"age": "Int32"}),
        age_groups=pd.DataFrame(groups, columns=batch.age_groups.columns).astype(
            batch.age_groups.dtypes
        ),
    )


def _by_year(
    januaries: pd.DataFrame,
) -> tuple[dict[tuple[str, int], Counts], dict[tuple[str, int], Grid]]:
    """Return the counts and the age groups of each population and year."""
    counts: dict[tuple[str, int], Counts] = {}
    grids: dict[tuple[str, int], Grid] = {}
    cells = januaries[["population", "year", "sex", "age", "last_age", "people"]]
    cells = cells.fillna({"age": UNKNOWN_AGE, "last_age": UNKNOWN_AGE})
    cells = cells.astype({"year": int, "age": int, "last_age": int, "people": float})
    for population, year, sex, age, last_age, people in cells.itertuples(index=False):
        counts.setdefault((population, year), {}).setdefault(sex, {})[age] = people
        grid = grids.setdefault((population, year), {})
        if age != UNKNOWN_AGE:
            grid[age] = last_age
    for key, sexes in counts.items():
        if not any(map(_has_ages, sexes.values())):
            grids[key] = {}
    return counts, grids


def _has_ages(counts: dict[int, float]) -> bool:
    return any(age != UNKNOWN_AGE and not np.isnan(people) for age, people in counts.items())


def _with_ages(counts: dict[int, float], neighbour: dict[int, float]) -> dict[int, float]:
    """Return the counts, or if they are only a total, the neighbour's scaled to that total."""
    total, neighbours_total = counts.get(UNKNOWN_AGE, 0), np.nansum(list(neighbour.values()))
    if _has_ages(counts) or not (_has_ages(neighbour) and total > 0 and neighbours_total > 0):
        return counts
    return {age: people * total / neighbours_total for age, people in neighbour.items()}


def _age_range(grid: Grid) -> tuple[int | None, int | None]:
    """Return the youngest and oldest ages that the groups cover."""
    return min(grid, default=None), max(grid.values(), default=None)


def _shared_grid(one: Grid, other: Grid) -> Grid:
    """Return the finest age groups that both years can be summed to."""
    lasts = sorted(set(one.values()) & set(other.values()))
    firsts = [first for first in sorted(one.keys() & other.keys()) if lasts and first <= lasts[-1]]
    return {first: next(last for last in lasts if last >= first) for first in firsts}


def _regrouped(counts: dict[int, float], own: Grid, grid: Grid) -> np.ndarray:
    """Sum counts into the groups of `grid`, followed by the count of unknown age."""
    if own == grid:
        sums = [counts.get(first, np.nan) for first in grid]
    else:
        sums = [
            sum(counts.get(age, np.nan) for age in own if first <= age <= last)
            for first, last in grid.items()
        ]
    return np.array([*sums, np.nan_to_num(counts.get(UNKNOWN_AGE, 0))])


def _note_method(table: Table, averaged: set[int], lone: set[int]) -> None:
    """Note which years are a mean of two Januaries, and which had only their own."""
    if averaged:
        table.note(
            "mid_year_mean",
            f"{table.name} counts people on 1 January. The mid-year exposure of "
            f"{describe_years(sorted(averaged))} is the mean of that year's count and the next.",
        )
    if lone:
        table.note(
            "january_as_mid_year",
            f"{table.name} counts people on 1 January of {describe_years(sorted(lone))}, but not "
            "of the next year, so that count stands in for the mid-year exposure.",
            "Load the next year too, to have their mean.",
        )
