"""`query`: read-only SQL."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import duckdb

from mortdb.database.store import Connection, Store
from mortdb.errors import QueryError
from mortdb.signatures import explicit_keywords

if TYPE_CHECKING:
    import pandas as pd

Parameters = Sequence[Any] | Mapping[str, Any] | None


@explicit_keywords
def query(store: Store, sql: str, parameters: Parameters = None) -> pd.DataFrame:
    """Run SQL that reads, and return its result. It cannot change the database or write files.

    >>> db.query("select * from mortality where population = ?", ["SWE"])  # doctest: +SKIP

    Args:
        sql: The statement, in DuckDB's dialect.
        parameters: A list of values for its `?` marks, or a dict for its `$name` marks.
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
    """Refuse SQL that writes. Even a read-only connection lets COPY overwrite a file."""
    statements = connection.extract_statements(sql)
    if not statements:
        raise QueryError('Give some SQL, as in: mortdb query "select * from populations"')
    for statement in statements:
        text = statement.query
        from_each_word = [text[start:].lower() for start, _ in duckdb.tokenize(text)[:3]] or [""]
        if from_each_word[0].startswith("explain"):  # EXPLAIN ANALYZE runs what follows
            is_analysis = from_each_word[1].startswith(("analyze", "analyse"))
            _require_reading(connection, from_each_word[2 if is_analysis else 1])
        # By its first word too, because DuckDB expands a PIVOT into several statements.
        elif statement.type != duckdb.StatementType.SELECT and not from_each_word[0].startswith(
            ("select", "from", "with", "pivot", "(")
        ):
            raise QueryError(
                "query is read-only, and runs only statements such as SELECT, SHOW and DESCRIBE. "
                "To save a result, use --format csv and redirect it to a file."
            )
