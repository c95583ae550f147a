"""Reads a tidy frame into a cube, by the same rules as loading it into a database.

The frame goes through `load` and the SQL views in a DuckDB database that exists only in memory.
Headings, age groups, totals and duplicates therefore mean the same with and without a file.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import duckdb
import numpy as np
import pandas as pd

from mortdb.cube import Cube
from mortdb.database import migrations
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import with_held_sexes
from mortdb.database.histories import UNRESOLVED, history_notes, with_stand_ins
from mortdb.database.quality import selection_warnings
from mortdb.database.store import Connection, Store
from mortdb.errors import InputError, SelectionError
from mortdb.ingest.cells.frames import FRAME_NAME, as_pandas, frame_sheet
from mortdb.ingest.cells.sheets import cell_text
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.description import Description, Statements
from mortdb.ingest.fields.cause_labels import Ranges, find_ranges
from mortdb.ingest.fields.causes import is_code, is_total_cause
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.loading.options import read_options
from mortdb.ingest.readers.columns import roles_in
from mortdb.ingest.readers.recognise import recognise
from mortdb.notes import Note
from mortdb.selection import Names, Selection, Span, parse_names
from mortdb.validation import unknown_choice
from mortdb.verbs.load import load
from mortdb.wording import flag

OWN_SCHEME = "own"  # for causes that are not the groups of a built-in scheme
UNNAMED_POPULATION = "unnamed"
MOST_IN_OTHER = 0.1  # of all deaths, as in stg_file_whole_schemes
UNPLACED_SHARE = 0.001  # of all deaths, which may lie in none of the causes
_COUNTS = {"deaths": "sum", "exposure": "max"}  # how each is taken over a cell's causes
_SCRATCH_LOCK = threading.Lock()
# The kinds of a load's notes that mean nothing where no database is kept.
_NOT_FOR_FRAMES = ("unused_columns", "new_scheme", "new_causes", "partial_extract")


class FrameCube(NamedTuple):
    """A frame's cube, the selection that gave it, and the findings of `check` that touch it."""

    cube: Cube
    selection: Selection
    warnings: tuple[Note, ...]


class _MemoryStore(Store):
    """Stands in for a database file, so that `load` writes to a connection in memory."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(":memory:")
        self.connection = connection

    @contextmanager
    def writing(self, *, create: bool = False, wait: bool = True) -> Iterator[Connection]:
        yield self.connection


@contextmanager
def _scratch_database() -> Iterator[Connection]:
    """An empty database in memory. Making one is slow, so each use is undone and it is kept."""
    with _SCRATCH_LOCK, _empty_database(os.getpid()).cursor() as connection:
        connection.execute("set enable_progress_bar = false; reset disabled_optimizers")
        connection.begin()
        yield connection  # closing the cursor rolls its transaction back


@cache
def _empty_database(process: int) -> Connection:
    """A forked process cannot use its parent's database, so there is one for each `process`."""
    settings: dict[str, Any] = {
        "temp_directory": "",  # never spill to disk
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    connection = duckdb.connect(":memory:", config=settings)
    migrations.upgrade(connection, Path(":memory:"))
    return connection


def read_frame(
    data: object,
    population: Names | None = None,
    sex: Names | None = None,
    years: Span | None = None,
    ages: Span | None = None,
    scheme: str | None = None,
    columns: Mapping[str, str] | None = None,
    age_groups: Names | None = None,
    **statements: Unpack[Statements],
) -> FrameCube:
    """Read the selected part of a pandas, Polars or Arrow table. No file is touched."""
    if (frame := as_pandas(data)) is None:
        raise InputError(
            f"Cannot read a value of type {type(data).__name__}. Give a pandas, Polars or Arrow "
            "table with columns for year, sex, age, deaths and exposure."
        )
    frame, columns = _one_scheme(frame, scheme), dict(columns or {})
    if "age_label" in frame:  # unlike the first age, a label shows where the last group ends
        columns.setdefault("age", "age_label")
    given = dict(statements.get("given") or {})
    if (cause := given.pop("cause", None)) and not is_total_cause(cause):
        frame, statements["given"] = frame.assign(cause=cause), given  # It is fitted as it stands.
    with _scratch_database() as connection:
        store = _MemoryStore(connection)
        options = read_options(
            connection, Description().stating({"columns": columns, **statements})
        )
        headings = _headings_by_role(frame, options)
        chosen, notes, every_row = "all", list[Note](), frame
        if "cause" in headings:
            frame, chosen, notes = _own_causes(connection, frame, headings, options, scheme)
        is_named = "population" in {*headings, *options.given}
        given_name = None if is_named else _population_name(population)
        report = load(
            store, frame, population=given_name, scheme=chosen, columns=columns, **statements
        )
        notes += [note for note in report.notes if note.kind not in _NOT_FOR_FRAMES]
        # A load keeps new causes in the order of their rows, which must not change a fit.
        connection.execute(
            """update user_scheme_groups as own set position =
            (select count(*) from user_scheme_groups as other where other.cause <= own.cause)"""
        )

        held = connection.execute("select population from holdings where measure = 'deaths'")
        selection = Selection.of(
            sorted({name for (name,) in held.fetchall()}) if population is None else population,
            sex,
            years,
            ages,
            chosen,
            age_groups=age_groups,
        )
        selection = with_held_sexes(connection, selection)
        cube = read_cube(connection, selection)
        warnings = tuple(selection_warnings(connection, cube, chosen))
    # Rows that were left out hold the total, or the rest of it.
    has_rest = len(frame) < len(every_row) or (chosen == OWN_SCHEME and _is_rest_in_other(cube))
    if has_rest and cube.histories_differ:
        totals = _total_rows(every_row, headings)
        cube = replace(cube, total_deaths=None, group_deaths=None)
        span = (cube.years[0], cube.years[-1])
        with suppress(InputError, SelectionError):  # the causes stand without their totals
            whole = read_frame(
                totals, population, sex, span, ages, None, columns, age_groups, **statements
            )
            cube = _with_totals(cube, whole.cube)
        if cube.total_deaths is not None:
            notes = [note for note in notes if note.kind != "totals_left_out"]
    return FrameCube(replace(cube, notes=(*notes, *cube.notes)), selection, warnings)


Cube._frame_reader = lambda *arguments, **keywords: read_frame(*arguments, **keywords).cube


def _is_rest_in_other(cube: Cube) -> bool:
    """Whether the causes that some years lack are small, and so lie in "other"."""
    is_given = np.asarray(cube.observed.any(axis=3, keepdims=True))
    is_short = (is_given != is_given.any(axis=2, keepdims=True)).any(axis=(0, 1, 3, 4))
    deaths = np.nansum(cube.deaths * is_given.all(axis=2, keepdims=True), axis=(0, 1, 3, 4))
    has_other = "other" in map(str.lower, np.compress(~is_short, cube.causes))
    return has_other and bool(deaths[is_short].sum() < MOST_IN_OTHER * deaths.sum())


def _total_rows(frame: pd.DataFrame, headings: Mapping[str, Any]) -> pd.DataFrame:
    """The frame's rows for all causes or, if it has none, the sums of its causes."""
    cause = headings["cause"]
    is_total = frame[cause].astype(str).map(is_total_cause).astype(bool)
    if is_total.any():
        return frame[is_total].drop(columns=cause)
    counts = {headings[role]: how for role, how in _COUNTS.items() if role in headings}
    keys = [heading for heading in headings.values() if heading not in (cause, *counts)]
    return frame.groupby(keys, as_index=False, dropna=False, observed=True).agg(counts)


def _with_totals(cube: Cube, whole: Cube) -> Cube:
    """The cube with these totals, if they are the sum of its causes wherever it has them all.

    In a year that lacks a cause, one named "other" holds it, and so is missing too.
    """
    if whole.exposure.shape != cube.exposure.shape or whole.ages != cube.ages:
        return cube
    summed = cube.deaths.sum(axis=2, keepdims=True)
    is_known = np.isfinite(summed + whole.deaths)
    if not np.isclose(summed[is_known].sum(), whole.deaths[is_known].sum(), rtol=UNPLACED_SHARE):
        return cube
    is_other = np.array([cause.lower() == "other" for cause in cube.causes])[:, None, None]
    is_short = np.any(np.isnan(cube.deaths).all(axis=3, keepdims=True), axis=2, keepdims=True)
    cube = replace(cube, deaths=np.where(is_other & is_short, np.nan, cube.deaths))
    cube = with_stand_ins(cube, whole.deaths, None)
    notes = [note for note in cube.notes if note.kind not in ("missing_cells", "own_histories")]
    on_gaps = [note for note in whole.notes if note.kind in ("missing_year", "missing_cells")]
    return replace(cube, notes=(*notes, *history_notes(cube, []), *on_gaps))


def _one_scheme(frame: pd.DataFrame, scheme: str | None) -> pd.DataFrame:
    """Keep the rows of one scheme, since each scheme of `mortality` counts every death."""
    if frame.empty:
        raise InputError("The frame has no rows. Check the query or filter that made it.")
    if levels := [level for level in frame.index.names if level and level not in frame.columns]:
        frame = frame.reset_index(levels)
    heading = next((name for name in frame if column_key(str(name)) == "scheme"), None)
    if heading is None:
        return frame
    schemes = frame[heading].astype(str)
    held = sorted(schemes.unique())
    if scheme is None and len(held) > 1:
        raise InputError(
            f"The frame holds several schemes, and each counts every death: {', '.join(held)}. "
            f"Choose one with {flag('--scheme')}."
        )
    if scheme is not None and scheme not in held:
        raise SelectionError(unknown_choice("scheme", scheme, held))
    return frame if scheme is None else frame[schemes == scheme]


def _headings_by_role(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Any]:
    """Find the column that plays each role. Refuse a frame that lacks one that a fit needs."""
    found = recognise([frame_sheet(FRAME_NAME, frame)], options)
    roles = roles_in(found[1], options) if found else {}
    by_key = {column_key(str(name)): name for name in frame}
    headings = {role: by_key[key] for role, key in roles.items() if key in by_key}
    needed = ("year", "age", "deaths", "exposure")
    if absent := [role for role in needed if role not in {*roles, *options.given}]:
        raise InputError(
            f"The frame needs columns for {', '.join(needed)}, and has "
            f"{', '.join(map(str, frame))}. Add or rename the column for {' and '.join(absent)}."
        )
    return headings


def _population_name(population: Names | None) -> str:
    """The name for the one population of a frame that has no column for it."""
    names = (UNNAMED_POPULATION,) if population is None else parse_names(population)
    if len(names) != 1:
        raise SelectionError(
            f"No column of the frame names the population. Give one {flag('--population')}."
        )
    return names[0]


def _own_causes(
    connection: Connection,
    frame: pd.DataFrame,
    headings: Mapping[str, Any],
    options: ReadOptions,
    scheme: str | None,
) -> tuple[pd.DataFrame, str, list[Note]]:
    """Return the rows to load, the scheme of their causes, and a note on any rows left out.

    Groups of a built-in scheme take that scheme's order. Other causes are sorted by name.
    """
    built_in = options.schemes
    labels = frame[headings["cause"]].astype(object).fillna("").map(cell_text).str.strip()
    labels = labels.map({x: options.labels.get(f"cause:{x}", x) for x in labels.unique()})
    # In `mortality`, 'unresolved' stands for groups that are missing, and no fit uses it.
    frame, labels = frame[labels != UNRESOLVED], labels[labels != UNRESOLVED]
    totals = [label for label in labels.unique() if is_total_cause(label)]
    causes = sorted({x.casefold(): x for x in sorted(set(labels) - {"", *totals})}.values())
    if not causes or scheme in built_in:
        return frame, scheme or "all", []
    if scheme is not None and "scheme" not in {column_key(str(name)) for name in frame}:
        raise SelectionError(unknown_choice("scheme", scheme, list(built_in)))
    keys = set(map(column_key, causes))
    groups = {name: set(map(column_key, each)) for name, each in built_in.items()}
    if whole := [name for name in groups if groups[name] == keys]:
        return frame, whole[0], []

    # With no known remainder group, the gap between a total and its parts belongs to no cause.
    is_total_row = labels.isin(totals)
    left_out = Note("totals_left_out", "The rows for all causes together are left out.")
    notes = [left_out] if is_total_row.any() else []
    if partial := [name for name in groups if groups[name] > keys]:
        return frame[~is_total_row], partial[0], notes
    coded = find_ranges([cause for cause in causes if not is_code(cause)], "cause")
    coded |= {cause: Ranges(cause.upper()) for cause in causes if is_code(cause)}
    _refuse_overlap(coded, options.within)
    if all(cause in coded for cause in causes):
        # Once one of them is a group of the scheme, `load` takes codes for names too.
        first = next((x for x in causes if x not in options.within.values()), causes[0])
        connection.execute(
            """insert into user_scheme_groups (scheme, position, cause, is_remainder)
            values (?, 1, ?, false)""",
            [OWN_SCHEME, first],
        )
    return frame[~is_total_row], OWN_SCHEME, notes


def _refuse_overlap(coded: Mapping[str, Ranges], within: Mapping[str, str]) -> None:
    """Refuse causes that share ICD codes, unless the user has said how they nest."""
    revision = 10 if all(each.fits(10) for each in coded.values()) else 9
    seen, earlier = 0, dict[str, int]()
    for cause, ranges in coded.items():
        codes = ranges.codes(revision) if ranges.fits(revision) and cause not in within else 0
        if codes & seen:
            other = next(name for name in earlier if earlier[name] & codes)
            part, whole = (other, cause) if earlier[other] & ~codes == 0 else (cause, other)
            raise InputError(
                f"The causes '{part}' and '{whole}' share ICD codes, so deaths would count twice. "
                f"Keep one level or, if one holds the other, add "
                f"{flag('--within', (part, whole))}"
            )
        seen, earlier[cause] = seen | codes, codes
