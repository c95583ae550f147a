"""Stores finished runs, or keeps them beside the database while it is locked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mortdb.database import pending
from mortdb.database.stale import mark_overtaken
from mortdb.database.store import Connection, Store
from mortdb.errors import DatabaseLockedError
from mortdb.results.tables import Tables


@contextmanager
def writing_runs(
    store: Store, runs: Mapping[str, Tables], seen: int, *, replace: bool
) -> Iterator[Connection]:
    """`Store.writing`, for storing these runs. `seen` is the `last_load` when they began."""
    fits = {name: tables for name, tables in runs.items() if "runs" in tables}
    try:
        with store.writing() as connection:
            yield connection
            mark_overtaken(connection, [x["runs"]["fitted_at"][0] for x in fits.values()], seen)
    except DatabaseLockedError as error:
        files = [
            pending.keep(store.path, name, tables, seen, replace=replace)
            for name, tables in fits.items()
        ]
        if not files:
            raise
        raise DatabaseLockedError(
            f"{store.path} is locked by another program, such as a BI tool. The finished work is "
            f"safe in {files[0].parent}. Close that program, and the next mortdb command stores "
            "it, with a number after its name if that is taken by then. To avoid locks, point "
            "dashboards at a snapshot: mortdb export FILE.duckdb"
        ) from error
