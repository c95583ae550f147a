"""Puts a run's rows into tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import quoted
from mortdb.database.commands import forget_superseded

if TYPE_CHECKING:
    import pandas as pd


def write_tables(
    connection: Connection, run: str, tables: Mapping[str, pd.DataFrame], keys: tuple[str, ...] = ()
) -> None:
    """Store each frame in place of the run's rows in its table, or of those with its `keys`."""
    for table, frame in tables.items():
        replacing = ("run", *keys) if keys and table != "commands" else ()
        if table == "commands":
            forget_superseded(connection, run, frame)
        elif not keys:
            connection.execute(f"delete from {quoted(table)} where run = ?", [run])
        if not frame.empty:
            insert_rows(connection, table, frame.assign(run=run), replacing)


def insert_rows(
    connection: Connection, table: str, frame: pd.DataFrame, replacing: tuple[str, ...] = ()
) -> None:
    """Insert the frame's rows, matching columns by name.

    `replacing` names key columns. Old rows that have the same key as a new row are deleted first.
    """
    connection.register("new_rows", frame)
    if replacing:
        same = " and ".join(f"old.{key} = new.{key}" for key in replacing)
        keys = f"select distinct {', '.join(replacing)} from new_rows"
        connection.execute(f"delete from {quoted(table)} as old using ({keys}) as new where {same}")
    connection.execute(f"insert into {quoted(table)} by name from new_rows")
    connection.unregister("new_rows")


def write_forecast(connection: Connection, run: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """Store a forecast with its renewed measures, whose records replace all but the fit's."""
    connection.execute("delete from commands where run = ? and result != 'runs'", [run])
    write_tables(connection, run, tables)
