"""`query`: read-only SQL."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import duckdb

from mortdb.database.store import Connection, Store
from mortdb.errors import QueryError

if TYPE_CHECKING:
    import pandas as pd

Parameters = Sequence[Any] | Mapping[str, Any] | None


def query(store: Store, sql: str, parameters: Parameters = None) -> pd.DataFrame:
    """Run SQL that reads, and return its result. It cannot change the database or write files.

    >>> db.query("select * from mortality where population = ?", ["SWE"])  # doctest: +SKIP
    """
    with cursor(store, sql, parameters) as result:
        return result.df()


@contextmanager
def cursor(store: Store, sql: str, parameters: Parameters = None) -> Iterator[Connection]:
    """The result of `query`, to be fetched a part at a time."""
    with store.reading() as connection:
        try:
            _require_reading(connection, sql)
            yield connection.execute(sql, parameters)
        except duckdb.CatalogException as error:
            raise QueryError(
                f'{error}\nList the relations with: mortdb query "show tables"'
            ) from error
        except duckdb.Error as error:
            raise QueryError(str(error)) from error


def _require_reading(connection: Connection, sql: str) -> None:
    """A read-only connection would still let COPY overwrite a file, even the database's own."""
    statements = connection.extract_statements(sql)
    if not statements:
        raise QueryError('Give some SQL, as in: mortdb query "select * from populations"')
    for statement in statements:
        text = statement.query
        if statement.type == duckdb.StatementType.EXPLAIN:  # EXPLAIN ANALYZE runs what follows
            words = [text[start:] for start, _ in duckdb.tokenize(text)]
            is_analysis = words[1].lower().startswith(("analyze", "analyse"))
            _require_reading(connection, words[2 if is_analysis else 1])
        elif statement.type != duckdb.StatementType.SELECT and not _is_pivot(sql, statement):
            raise QueryError(
                "query is read-only, and runs only statements such as SELECT, SHOW and DESCRIBE. "
                "To save a result, use --format csv and redirect it to a file."
            )


def _is_pivot(sql: str, statement: duckdb.Statement) -> bool:
    """DuckDB expands a PIVOT into a temporary type and a SELECT."""
    return statement.type == duckdb.StatementType.CREATE and "pivot" in sql.lower()
