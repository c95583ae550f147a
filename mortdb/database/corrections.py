"""Finds the runs whose counts change when a new release's definitions are installed.

It compares what the views give before and after, so no release has to list what it corrects.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
from duckdb import DuckDBPyConnection as Connection

from mortdb.cube import OPEN
from mortdb.notes import stored_notes

Run = dict[str, Any]
Counts = tuple[int, np.ndarray]  # a hash of the cells' labels, and their deaths and exposures

_EXTENT = ("scheme", "sexes", "exposure", "first_year", "last_year", "first_age", "oldest_age")
_BRIDGED_VIEWS = {"published": "mortality_published", "continuity": "mortality_continuity"}


class CountsUnderRuns:
    """The counts that each run rests on, as the file's own views give them before an upgrade."""

    def __init__(self, connection: Connection, pending_files: Sequence[Path]) -> None:
        self._connection = connection
        runs = _fresh_runs(connection)
        for file in pending_files:
            with duckdb.connect(file, read_only=True) as kept:
                runs += _fresh_runs(kept)
        self._before = [(run, _counts(connection, run)) for run in runs]

    def mark_changed(self) -> list[str]:
        """Mark as stale the runs whose counts now differ, and return their names."""
        names = []
        for run, before in self._before:
            if not _are_same(before, _counts(self._connection, run)):
                # A pending run may have been stored under another name, but keeps its time.
                same_run = "fitted_at = $fitted_at and fingerprint = $fingerprint"
                key = {name: run[name] for name in ("fitted_at", "fingerprint")}
                self._connection.execute(f"update runs set is_stale = true where {same_run}", key)
                names += self._connection.execute(
                    f"select run from runs where {same_run}", key
                ).fetchall()
        return sorted({name for (name,) in names})


def _fresh_runs(connection: Connection) -> list[Run]:
    """The runs that are not yet stale, each with the oldest age that it covers."""
    tables = {name for (name,) in connection.execute("show tables").fetchall()}
    if "runs" not in tables:
        return []
    result = connection.execute("from runs")
    columns = [name for name, *_ in result.description]
    runs = [dict(zip(columns, row, strict=True)) for row in result.fetchall()]
    return [run | {"oldest_age": _oldest_age(run)} for run in runs if not run.get("is_stale")]


def _oldest_age(run: Run) -> int:
    """The first age of the run's oldest cells. A last group that was widened may hold any age."""
    selection = json.loads(run["selection"])
    if run.get("note_details"):
        is_pooled = any(note.kind == "pooled_ages" for note in stored_notes(run, "notes"))
    else:  # earlier releases stored notes only as text
        is_pooled = "Ages are pooled" in (run["notes"] or "")
    is_widened = selection.get("age_groups") or is_pooled
    return int(run["last_age"]) if selection.get("ages") and not is_widened else OPEN


def _counts(connection: Connection, run: Run) -> Counts | None:
    """The run's cells as the views now give them, or None if the views cannot be read."""
    selection = json.loads(run["selection"])
    variables = {name: selection.get(name) for name in ("breaks", "bridge_to", "keep_totals")}
    variables |= {name: run[name] for name in ("first_year", "last_year")}
    variables["redistribute"] = bool(selection.get("redistribute"))
    unbridged = "mortality_redistributed" if variables["redistribute"] else "mortality"
    view = _BRIDGED_VIEWS.get(run["bridge"], unbridged)
    for name, value in variables.items():
        connection.execute(f"set variable {name} = ?", [value])
    try:
        parts = [_cells(connection, view, run, name) for name in run["populations"].split(", ")]
    except (duckdb.CatalogException, duckdb.BinderException):
        return None
    finally:
        for name in variables:
            connection.execute(f"reset variable {name}")
    return hash(tuple(labels for labels, _ in parts)), np.concatenate([each for _, each in parts])


def _cells(connection: Connection, view: str, run: Run, population: str) -> Counts:
    """One population's cells. A 1 January exposure also rests on the year before the first."""
    cells = connection.execute(
        f"""select
            hash(sex, year, age_label, cause) as label,
            case when year >= $first_year then deaths else 0 end as deaths,
            coalesce(exposure, -1) as exposure
        from {view}
        where scheme = $scheme and population = $population and cause <> 'unresolved'
            and ($sexes = 'combined' or list_contains(string_split($sexes, ', '), sex))
            and year between $first_year - ($exposure = 'january')::integer and $last_year
            and age between $first_age and $oldest_age
        order by label""",
        {"population": population} | {name: run[name] for name in _EXTENT},
    ).fetchnumpy()
    return hash(cells["label"].tobytes()), np.concatenate([cells["deaths"], cells["exposure"]])


def _are_same(before: Counts | None, after: Counts | None) -> bool:
    """Whether two readings agree, but for the order in which fractions were summed."""
    if before is None or after is None or before[0] != after[0]:
        return False
    return np.allclose(before[1], after[1], rtol=1e-12, atol=1e-6, equal_nan=True)
