"""`query`: read-only SQL."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import duckdb

from mortdb.database.statements import only_reads, queries_in
from mortdb.database.store import Connection, Store
from mortdb.errors import QueryError
from mortdb.options import Option, verb
from mortdb.wording import command, either

if TYPE_CHECKING:
    import pandas as pd

Parameters = Sequence[Any] | Mapping[str, Any] | None

_TO_SAVE = either(
    "To save a result, use --format csv and redirect it to a file.",
    "To save a result, call the frame's `to_csv`.",
)
_READ_ONLY = (
    "query is read-only, and runs only statements such as SELECT, SHOW, DESCRIBE and SET "
    f"VARIABLE. {_TO_SAVE}"
)


@verb
def query(
    store: Store,
    sql: Annotated[
        str, Option(f"DuckDB's SQL{either(', or - to read standard input', '')}.", "SQL")
    ],
    parameters: Annotated[
        Parameters,
        Option("A list for its `?` marks, or a dict for its `$name` marks.", is_python_only=True),
    ] = None,
) -> pd.DataFrame:
    """Run SQL that reads, and return its result. It cannot change the database or write files.

    The database may be a snapshot. `SET VARIABLE` may come first, and lasts for this call.

    >>> db.query("select * from mortality where population = ?", ["SWE"])  # doctest: +SKIP
    """
    with cursor(store, sql, parameters) as result:
        return result.df()


@contextmanager
def cursor(store: Store, sql: str, parameters: Parameters = None) -> Iterator[Connection]:
    """The result of `query`, to be fetched a part at a time.

    The SQL first runs with DuckDB's file system switched off. If it needs a file, it runs again
    with that switched on, but only if the parser shows that all of it reads.
    """
    try:
        with store.isolated() as connection:
            queries = _require_queries(connection, sql)
            _lock(connection, reads_files=False)
            try:
                connection.execute(sql, parameters)
            except duckdb.PermissionException as error:
                refusal = error
            else:
                yield connection
                return
        with store.isolated() as connection:
            if not all(only_reads(connection, each) for each in queries):
                raise QueryError(
                    "query is read-only. It opens a file only for SQL that plainly just reads, "
                    f"through functions such as read_csv and read_parquet. {_TO_SAVE}"
                ) from refusal
            _lock(connection, reads_files=True)
            yield connection.execute(sql, parameters)
    except duckdb.CatalogException as error:
        raise QueryError(
            f"{error}\nList the relations with: {command('query', 'show tables')}"
        ) from error
    except duckdb.OutOfMemoryException as error:
        raise QueryError(
            "This query needs more memory than there is, and query writes no temporary files. "
            "Select fewer rows, or run it in a DuckDB client."
        ) from error
    except duckdb.Error as error:
        is_locked = "configuration has been locked" in str(error)
        raise QueryError(f"{_READ_ONLY}\n{error}" if is_locked else str(error)) from error


def _require_queries(connection: Connection, sql: str) -> list[str]:
    """The queries in the SQL. Any other statement is refused in plain words, before it is tried."""
    queries = queries_in(connection, sql)
    if queries is None:
        raise QueryError(_READ_ONLY)
    if not queries:
        raise QueryError(f"Give some SQL, as in: {command('query', 'select * from populations')}")
    return queries


def _lock(connection: Connection, *, reads_files: bool) -> None:
    """Fix the settings, so that no SQL can turn on logs, profiles or temporary files."""
    if not reads_files:
        connection.execute("set enable_external_access = false")
        # Without this, DuckDB would still allow the paths of the database and its log.
        connection.execute("set disabled_filesystems = 'LocalFileSystem'")
    connection.execute("set lock_configuration = true")
