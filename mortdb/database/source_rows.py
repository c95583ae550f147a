"""Reads the rows that a cube is made from, as reported or bridged.

Bridging multiplies deaths by ratios that make them comparable across changes in cause coding. The
ratios are either published, or estimated from the continuity of the series at each change (break).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortdb.cube import OPEN
from mortdb.database.catalogue import among, literals
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import COMBINED, SEXES, Selection
from mortdb.validation import unknown_choice
from mortdb.wording import command, flag

CELL = ["population", "sex", "year", "age"]  # the keys within which causes sum to a total
MOST_READ_APART = 20

_BRIDGED_COLUMNS = {
    "published": "reported_deaths, coalesce(ratio_error, 0) * deaths as deaths_error",
    "continuity": "reported_deaths",
}


def read_cells(
    connection: Connection, selection: Selection, view: str = "mortality", columns: str = "rate"
) -> pd.DataFrame:
    """Read all years and ages of the selected populations, sexes and scheme from `view`.

    `columns` is SQL for further columns. The cause `unresolved` is left out: it holds the deaths of
    the scheme's groups that the source cannot tell apart.
    """
    # One population's rows are the quickest to find, so only many are read together.
    codes = selection.populations
    lists = [codes] if len(codes) > MOST_READ_APART else [[code] for code in codes]
    frames = [
        connection.execute(
            f"""select population, sex, year, age, age_label, cause, deaths, exposure, {columns}
            from {view} where scheme = ? and population {among(chosen)}
                and cause <> 'unresolved' and sex in {literals(selection.source_sexes)}""",
            [selection.scheme],
        ).df()
        for chosen in lists
    ]
    cells = pd.concat(frames, ignore_index=True)
    places, labels = cells["age_label"].factorize()
    cells = cells.assign(last_age=np.array([_last_age(label) for label in labels], int)[places])
    if COMBINED in selection.sexes and cells["exposure"].isna().any():
        return _with_combined_exposure(connection, selection, cells)
    return cells


def _with_combined_exposure(
    connection: Connection, selection: Selection, cells: pd.DataFrame
) -> pd.DataFrame:
    """Give each sex half of an exposure that is held for both, so that their sum restores it."""
    halves = connection.execute(
        f"""select c.population, c.sex, c.year, c.age, sum(e.exposure) / 2 as half
        from stg_age_cells as c join stg_spread_exposure as e using (population, year)
        where e.sex = 'combined' and c.sex in {literals(SEXES)}
            and c.population {among(selection.populations)}
            and e.age >= c.age and e.last_age <= c.last_age
        group by c.population, c.sex, c.year, c.age, c.last_age
        having sum(e.last_age - e.age + 1) = c.last_age - c.age + 1"""
    ).df()
    if halves.empty:
        return cells
    half = cells[CELL].merge(halves, how="left")["half"]
    return cells.assign(exposure=cells["exposure"].fillna(half))


def bridged_cells(
    connection: Connection, selection: Selection, unbridged: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the bridged cells, and notes on whatever could not be bridged.

    The ratios use only the selected years, so a backtest's holdout cannot affect them.
    """
    if selection.bridge == "none":
        return unbridged, []
    assert selection.years is not None
    first, last = selection.years
    for year in selection.breaks or ():
        if not first < year <= last:
            raise SelectionError(
                f"{flag('--break', year)} needs years on both sides of it, and the selection has "
                f"{first}-{last}. Choose other {flag('--years')}, or leave the break out."
            )
    variables = {
        "breaks": selection.breaks and list(selection.breaks),
        "first_year": first,
        "last_year": last,
        "bridge_to": selection.bridge_to,
        "keep_totals": selection.keep_totals,
        "redistribute": selection.redistribute,
    }
    for name, value in variables.items():
        connection.execute(f"set variable {name} = ?", [value])
    view, columns = f"mortality_{selection.bridge}", _BRIDGED_COLUMNS[selection.bridge]
    cells = read_cells(connection, selection, view, columns)
    cells = cells[cells["year"].between(first, last)]
    notes = _unbridged_notes(connection, selection, cells, unbridged)
    for name in variables:
        connection.execute(f"reset variable {name}")
    return cells, notes


def _unbridged_notes(
    connection: Connection, selection: Selection, cells: pd.DataFrame, unbridged: pd.DataFrame
) -> list[Note]:
    """One note for each population that bridging left unchanged, and each unbridged break."""
    both = cells.merge(unbridged, on=[*CELL, "cause"], suffixes=("", "_before"))
    is_changed = (both["deaths"] - both["deaths_before"]).abs() > 1e-9
    cure = {
        "published": f"No ratio for scheme {selection.scheme} applies. Add some: "
        f"{command('ratios add')}",
        "continuity": f"It has no ICD change in these years. Name the breaks with "
        f"{flag('--break', 'YEAR')}.",
    }[selection.bridge]
    changed = set(both.loc[is_changed, "population"])
    state = "as redistributed" if selection.redistribute else "as reported"
    notes = [
        Note("not_bridged", f"Bridging leaves {population} {state}.", cure)
        for population in selection.populations
        if population not in changed
    ]
    if selection.bridge == "continuity":
        for population in selection.populations:
            unbridged_breaks = connection.execute(
                """select year from continuity_breaks
                where population = $population and sex in (select unnest($sexes))
                except select break_year from continuity_ratios
                where population = $population and scheme = $scheme order by 1""",
                {"population": population, "sexes": selection.sexes, "scheme": selection.scheme},
            ).fetchall()
            notes += [
                Note(
                    "unbridged_break",
                    f"{population}'s break of {year} is not bridged: one side has no year next "
                    "to it.",
                )
                for (year,) in unbridged_breaks
            ]
    return notes


def _last_age(label: str) -> int:
    """The last age of a label such as 0, 1-4 or 85+."""
    return OPEN if label.endswith("+") else int(label.rpartition("-")[2])


@dataclass(frozen=True)
class SourceRows:
    """The selected populations, sexes and scheme as reported, in every year and at every age."""

    causes: tuple[str, ...]
    cells: pd.DataFrame
    previous_exposure: pd.DataFrame  # of the year before each row's, for `--exposure january`
    coding_changes: pd.DataFrame
    source_changes: pd.DataFrame
    merged_ages: pd.DataFrame  # where `mortality` has pooled deaths to their exposures' groups


RowReader = Callable[[Connection, Selection], SourceRows]


def read_source_rows(connection: Connection, selection: Selection) -> SourceRows:
    """Query the database for them. The selection names its populations by their codes."""
    chosen = f"population {among(selection.populations)}"
    queries = (
        f"""select population, sex, year + 1 as year, '' as cause, age, last_age, exposure
        from stg_spread_exposure where {chosen} and sex in {literals(selection.sexes)}""",
        f"select *, '' as cause, 0 as age, 1 as change from icd_changes where {chosen}",
        f"select *, '' as cause, 0 as age, 1 as change from source_steps where {chosen}",
        f"""select distinct population, sex, year, aligned_age as age
        from stg_aligned_ages join holdings using (holding_id)
        where age <> aligned_age and {chosen}""",
    )
    return SourceRows(
        scheme_causes(connection, selection.scheme),
        read_cells(connection, selection),
        *(connection.execute(query).df() for query in queries),
    )


class SharedRows:
    """A `RowReader` that reads all of `sexes` at once, and keeps the last populations' rows."""

    def __init__(self, sexes: Sequence[str]) -> None:
        self._sexes = tuple(sex for sex in sexes if sex in SEXES)
        self._last: dict[tuple[object, ...], SourceRows] = {}

    def __call__(self, connection: Connection, selection: Selection) -> SourceRows:
        if COMBINED in selection.sexes:  # the rows of a sum are no use to one sex alone
            return read_source_rows(connection, selection)
        if (key := (selection.populations, selection.scheme)) not in self._last:
            self._last = {key: read_source_rows(connection, replace(selection, sexes=self._sexes))}
        rows = self._last[key]
        # The other frames are only looked up by the cells' keys, so they can keep every sex.
        return replace(rows, cells=rows.cells[rows.cells["sex"].isin(selection.sexes)])


def scheme_causes(connection: Connection, scheme: str) -> tuple[str, ...]:
    """A scheme's cause groups, in its order."""
    rows = connection.execute(
        "select scheme, cause from scheme_groups order by position"
    ).fetchall()
    causes = tuple(cause for name, cause in rows if name == scheme)
    if not causes:
        names = sorted({name for name, _ in rows})
        raise SelectionError(unknown_choice("scheme", scheme, names))
    return causes
