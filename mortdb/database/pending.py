"""Runs and forecasts that finished while the database was locked. They wait beside it."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import quoted
from mortdb.database.losses import Losses
from mortdb.database.rows import write_forecast, write_tables
from mortdb.database.run_names import claim_name, run_names, settle_old_siblings
from mortdb.database.stale import mark_overtaken
from mortdb.files import finished
from mortdb.notes import Note, note_columns, stored_notes

if TYPE_CHECKING:
    import pandas as pd

_FORECAST = ".forecast.duckdb"


def pending_files(database: Path) -> list[Path]:
    """The files of the runs and forecasts that wait to be stored, oldest first."""
    return sorted(_folder(database).glob("*.duckdb"))


def is_forecast(file: Path) -> bool:
    return file.name.endswith(_FORECAST)


def keep(
    database: Path,
    name: str,
    tables: Mapping[str, pd.DataFrame],
    seen: int,
    *,
    replace: bool,
    siblings: Sequence[str] = (),
    with_siblings: bool = False,
) -> Path:
    """Save a run's tables in a file of their own, for the next command to store.

    `seen` is the id of the newest loaded file when the run read its data. A backtest's first run
    gives its new `siblings`, and says whether its old ones are to be deleted.
    """
    claim = {"name": name, "replaces": replace, "seen": seen}
    if siblings:
        claim |= {"siblings": list(siblings), "with_siblings": with_siblings}
    return _save(database, claim, tables, ".duckdb")


def keep_forecast(
    database: Path, name: str, fitted_at: datetime, tables: Mapping[str, pd.DataFrame]
) -> Path:
    """Save a forecast's tables. `fitted_at` tells its run from any later one of the same name."""
    claim = {"name": name, "fitted_at": fitted_at, "tables": list(tables)}
    return _save(database, claim, tables, _FORECAST)


def store_pending_run(connection: Connection, file: Path) -> list[Note]:
    """Store a pending run or forecast, inside the caller's transaction, and return notes on it.

    Doing so twice changes nothing.
    """
    with duckdb.connect(file, read_only=True) as kept:
        names = [table for (table,) in kept.execute("show tables").fetchall()]
        tables = {table: kept.table(table).df() for table in names if table != "claim"}
        [values] = kept.execute("from claim").fetchall()
        claim = dict(zip(kept.table("claim").columns, values, strict=True))
    store = _store_forecast if is_forecast(file) else _store_run
    return store(connection, claim, tables)


def _store_run(
    connection: Connection, claim: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> list[Note]:
    name, fitted_at = claim["name"], tables["runs"]["fitted_at"].iloc[0]
    if connection.execute("from runs where fitted_at = ?", [fitted_at]).fetchall():
        return []
    is_free = claim["replaces"] or name not in run_names(connection)
    if not is_free:
        [row] = tables["runs"].to_dict("records")
        text = f"A lock delayed this run, and its name, '{name}', was taken by then."
        own = [*stored_notes(row, "notes"), Note("renamed", text, is_for_reader=False)]
        columns = note_columns(notes=own, warnings=stored_notes(row, "warnings"))
        tables["runs"] = tables["runs"].assign(**columns)
    losses, notes = Losses(connection, name), []
    if claim["replaces"] and "siblings" in claim:
        notes = settle_old_siblings(
            connection, name, claim["siblings"], delete=claim["with_siblings"]
        )
    name = claim_name(connection, name if is_free else None, name, replace=is_free)
    write_tables(connection, name, tables)
    mark_overtaken(connection, [fitted_at], claim["seen"])
    notes = [*losses.notes(), *notes]
    return _stored_late(f"the run '{name}'", notes)


def _store_forecast(
    connection: Connection, claim: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> list[Note]:
    name = claim["name"]
    same_run = "from runs where run = ? and fitted_at = ?"
    if not connection.execute(same_run, [name, claim["fitted_at"]]).fetchall():
        text = (
            f"A lock delayed a forecast of the run '{name}', which was deleted or replaced "
            "meanwhile. So that forecast was not stored."
        )
        return [Note("not_stored", text, is_for_reader=False)]
    losses = Losses(connection, name, are_measures_renewed=True)
    for table in set(claim["tables"]) - set(tables):  # a table without rows is not in the file
        connection.execute(f"delete from {quoted(table)} where run = ?", [name])
    write_forecast(connection, name, tables)
    return _stored_late(f"the forecast of '{name}'", losses.notes())


def _stored_late(work: str, losses: Sequence[Note]) -> list[Note]:
    """A note on pending work, which is needed only if storing it cost earlier results."""
    text = " ".join([f"Stored {work}, which a lock delayed.", *(note.text for note in losses)])
    advice = " ".join(note.advice for note in losses if note.advice)
    return [Note("stored_late", text, advice, is_for_reader=False)] if losses else []


def _save(
    database: Path, claim: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], ending: str
) -> Path:
    """Write the tables, and `claim` as one more. The file gets its name only once it is whole."""
    _folder(database).mkdir(exist_ok=True)
    unfinished = _folder(database) / f"{time.time_ns()}.part"
    with duckdb.connect(unfinished) as kept:
        columns = ", ".join(f"? as {quoted(name)}" for name in claim)
        kept.execute(f"create table claim as select {columns}", list(claim.values()))
        for table, frame in tables.items():
            if not frame.empty:
                kept.from_df(frame).create(table)
    file = unfinished.rename(unfinished.with_suffix(ending))
    finished.add(file.parent)
    return file


def _folder(database: Path) -> Path:
    return database.with_name(f"{database.name}.pending")
