"""Both sexes as one population: their deaths and exposures summed, with deaths of unknown sex.

A population's deaths in one year are held either by sex or combined, and so is its exposure.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortdb.cube import OPEN, Cube, Floats
from mortdb.database.catalogue import among
from mortdb.database.source_rows import CELL, read_cells
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import COMBINED, Selection, describe_years
from mortdb.wording import flag

SERIES = ["population", "year", "cause"]


def with_unknown_sex(
    connection: Connection, selection: Selection, cells: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Add the deaths of unknown sex to the cells of their cause and ages, and say how many.

    The exposure counts everyone, so these deaths belong in a combined rate. They are shared in
    proportion to the cells' own deaths, or to deaths from all causes where those are zero.
    """
    held = connection.execute(
        f"""select population, year, sum(known + unknown) as deaths
        from holdings join stg_placement_totals using (population, holding_id)
        where sex = 'unknown' and population {among(selection.populations)}
        group by all having deaths > 0"""
    ).df()
    if held.empty:
        return cells, []
    held = held.merge(cells[["population", "year"]].drop_duplicates())
    cells = cells.reset_index(drop=True)
    targets = cells[[*SERIES, "age", "last_age", "deaths"]].assign(
        all_causes=cells.groupby(CELL)["deaths"].transform("sum"), evenly=1.0
    )
    pairs = targets.reset_index(names="cell").merge(
        _unknown_sex_rows(connection, selection).reset_index(names="row"),
        on=SERIES,
        suffixes=("", "_unknown"),
    )
    pairs = pairs[
        (pairs["age"] <= pairs["last_age_unknown"]) & (pairs["age_unknown"] <= pairs["last_age"])
    ]
    share = pd.Series(np.nan, pairs.index)
    for basis in ("deaths", "all_causes", "evenly"):
        weight = pairs[basis].clip(lower=0)
        share = share.fillna(weight / weight.groupby(pairs["row"]).transform("sum"))
    added = (share * pairs["deaths_unknown"]).groupby(pairs["cell"]).sum()
    added = added.reindex(cells.index, fill_value=0.0)
    counts = [name for name in ("deaths", "reported_deaths") if name in cells]
    cells = cells.assign(**{name: cells[name] + added for name in counts})

    notes, included = [], added.groupby(cells["population"]).sum()
    how = ", as reported" if "reported_deaths" in cells else ""
    for population, total in held.groupby("population")["deaths"].sum().items():
        count = included[str(population)]
        note = (
            f"Deaths of unknown sex are included for {population}{how}: {count:,.0f} at all ages."
        )
        if total - count >= 0.5:
            note += f" Left out, as none of these causes can take them: {total - count:,.0f}."
        notes.append(Note("unknown_sex_included", note))
    return cells, notes


def _unknown_sex_rows(connection: Connection, selection: Selection) -> pd.DataFrame:
    """Deaths of unknown sex by cause and age. Those of a year with no known age span all ages."""
    by_age = read_cells(connection, replace(selection, sexes=("unknown",)))
    ageless = connection.execute(
        f"""select h.population, h.year, c.cause, 0 as age, {OPEN} as last_age, c.unknown as deaths
        from holdings as h
        join stg_holding_causes as c using (holding_id)
        anti join stg_age_cells using (holding_id)
        where h.sex = 'unknown' and c.scheme = ?
            and h.population {among(selection.populations)}""",
        [selection.scheme],
    ).df()
    parts = [each[ageless.columns] for each in (by_age, ageless) if len(each)] or [ageless]
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["deaths"] > 0]


def summed_years_notes(selection: Selection, cells: pd.DataFrame) -> list[Note]:
    """A note on each population whose deaths are by sex in only some years. Refuse to bridge it."""
    notes = []
    for population, rows in cells.groupby("population"):
        is_combined = rows["sex"] == COMBINED
        if is_combined.any() and not is_combined.all():
            years = describe_years(rows.loc[is_combined, "year"])
            reason = f"The deaths of {population} in {years} are not split by sex"
            if selection.bridge != "none":
                raise SelectionError(
                    f"{reason}, so they cannot be bridged to those that are. Choose "
                    f"{flag('--years')} of one kind, or leave out {flag('--bridge')}."
                )
            text = f"{reason}, so the sexes are summed in the other years too."
            notes.append(Note("summed_sexes", text))
    return notes


def summed_over_sexes(cube: Cube) -> Cube:
    """Make one sex of female, male and combined. A sum is missing if either of its parts is."""

    def total(counts: Floats) -> Floats:
        female, male, combined = np.split(counts, 3, axis=1)
        return np.where(np.isnan(combined), female + male, combined)

    parts = summed_fields(cube, total, lambda marks: marks.max(axis=1, keepdims=True))
    return replace(cube, sexes=(COMBINED,), **parts)


def summed_fields(
    cube: Cube, total: Callable[[Floats], Floats], most: Callable[[Floats], Floats]
) -> dict[str, Any]:
    """The cube's arrays, with the `total` of each count and the `most` of each mark of change."""
    deaths = total(cube.deaths)
    parts: dict[str, Any] = {
        name: total(counts)
        for name in ("exposure", "previous_exposure", "reported")
        if (counts := getattr(cube, name)) is not None
    }
    if cube.ratio_error is not None:  # one study gives all the parts' ratios, so their errors add
        error = total(cube.ratio_error * cube.deaths) / np.where(deaths > 0, deaths, 1)
        parts["ratio_error"] = np.nan_to_num(error)
    for name in ("coding_changes", "source_changes", "is_shared"):
        if (marks := getattr(cube, name)) is not None:
            parts[name] = most(marks)
    return cube.map_deaths(total) | parts
