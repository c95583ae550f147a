"""Runs that finished while the database was locked. They wait in a folder beside it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
from duckdb import DuckDBPyConnection as Connection

from mortdb.database.rows import insert_rows
from mortdb.database.run_names import claim_name, run_names
from mortdb.database.stale import mark_overtaken

if TYPE_CHECKING:
    import pandas as pd


def pending_files(database: Path) -> list[Path]:
    """The files of the runs that wait to be stored, oldest first."""
    return sorted(_folder(database).glob("*.duckdb"))


def keep(
    database: Path, name: str, tables: Mapping[str, pd.DataFrame], seen: int, *, replace: bool
) -> Path:
    """Save a run's tables in a file of their own, for the next command to store.

    `seen` is the id of the newest loaded file when the run read its data. The table `claim` records
    it, with the name that the run asks for. The file gets its final name only once it is complete.
    """
    _folder(database).mkdir(exist_ok=True)
    unfinished = _folder(database) / f"{time.time_ns()}.part"
    with duckdb.connect(unfinished) as kept:
        kept.execute(
            "create table claim as select ? as name, ? as replaces, ? as seen",
            [name, replace, seen],
        )
        for table, frame in tables.items():
            if not frame.empty:
                kept.from_df(frame).create(table)
    return unfinished.rename(unfinished.with_suffix(".duckdb"))


def store_pending_run(connection: Connection, file: Path) -> None:
    """Store a pending run, inside the caller's transaction. Doing so twice changes nothing."""
    with duckdb.connect(file, read_only=True) as kept:
        names = [table for (table,) in kept.execute("show tables").fetchall()]
        tables = {table: kept.table(table).df() for table in names}
    [(name, replace, seen)] = tables.pop("claim").itertuples(index=False)
    fitted_at = tables["runs"]["fitted_at"].iloc[0]
    if connection.execute("from runs where fitted_at = ?", [fitted_at]).fetchall():
        return
    is_free = replace or name not in run_names(connection)
    if not is_free:
        note = f"A lock delayed this run, and its name, '{name}', was taken by then."
        tables["runs"]["notes"] = "\n".join([*tables["runs"]["notes"].dropna(), note])
    name = claim_name(connection, name if is_free else None, name, replace=is_free)
    for table, frame in tables.items():
        insert_rows(connection, table, frame.assign(run=name))
    mark_overtaken(connection, [fitted_at], seen)


def _folder(database: Path) -> Path:
    return database.with_name(f"{database.name}.pending")
