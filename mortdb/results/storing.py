"""Stores finished runs and forecasts, or keeps them beside the database while it is locked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mortdb.database import pending
from mortdb.database.stale import mark_overtaken
from mortdb.database.store import Connection, Store
from mortdb.errors import DatabaseLockedError
from mortdb.results.tables import Tables, require_unchanged
from mortdb.runs.run import Run
from mortdb.wording import command


@contextmanager
def writing_runs(
    store: Store,
    runs: Mapping[str, Tables],
    seen: int,
    *,
    replace: bool,
    with_siblings: bool | None = None,
) -> Iterator[Connection]:
    """`Store.writing`, for storing these runs. `seen` is the `last_load` when they began.

    A backtest gives `with_siblings`, which says whether its earlier siblings are to be deleted.
    """
    fits = {name: tables for name, tables in runs.items() if "runs" in tables}
    try:
        with store.writing() as connection:
            yield connection
            mark_overtaken(connection, [x["runs"]["fitted_at"][0] for x in fits.values()], seen)
    except DatabaseLockedError as error:
        if not fits:
            raise
        siblings = [] if with_siblings is None else list(fits)[1:]
        for name, tables in fits.items():
            file = pending.keep(
                store.path,
                name,
                tables,
                seen,
                replace=replace,
                siblings=siblings,
                with_siblings=bool(with_siblings),
            )
            siblings = []  # only the first run has any
        raise _kept(store, file, "with a number after its name if that is taken by then") from error


@contextmanager
def writing_forecast(store: Store, run: Run, tables: Tables) -> Iterator[Connection]:
    """`Store.writing`, for storing a forecast of `run`, which must still be the stored one."""
    try:
        with store.writing() as connection:
            require_unchanged(connection, run)
            yield connection
    except DatabaseLockedError as error:
        file = pending.keep_forecast(store.path, run.name, run.fitted_at, tables)
        raise _kept(store, file, "unless its run has been replaced by then") from error


def _kept(store: Store, file: Path, proviso: str) -> DatabaseLockedError:
    return DatabaseLockedError(
        f"{store.path} is locked by another program, such as a BI tool. The finished work is safe "
        f"in {file.parent}. Close that program, and the next mortdb command stores it, {proviso}. "
        f"To avoid locks, point dashboards at a snapshot: {command('export', 'FILE.duckdb')}"
    )
