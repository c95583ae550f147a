"""Which relations are public, and how names and text go safely into SQL."""

from __future__ import annotations

from collections.abc import Iterable

from duckdb import DuckDBPyConnection as Connection

INTERNAL = "(stg|raw|ref|user)_.*|mortdb_format|lineage|run_arrays"


def public_relations(connection: Connection) -> dict[str, str]:
    """The comment of each public table and view, by name."""
    rows = connection.execute(
        """select name, coalesce(comment, '') from (
            select database_name, schema_name, table_name as name, comment from duckdb_tables()
            union all
            select database_name, schema_name, view_name, comment from duckdb_views()
            where not internal)
        where database_name = current_database() and schema_name = 'main'
            and not regexp_full_match(name, ?)
        order by name""",
        [INTERNAL],
    )
    return dict(rows.fetchall())


def quoted(name: str) -> str:
    """`name` as a quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    """`text` as a SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


def literals(texts: Iterable[object]) -> str:
    """`texts` as the list of an IN. Unlike a subquery, constants narrow the scans of a view."""
    return f"({', '.join(map(literal, texts)) or 'null'})"


def among(texts: Iterable[object]) -> str:
    """The end of a condition that a column is one of `texts`.

    DuckDB pushes an equality down to every scan of a view, but not always a list, even of one.
    """
    listed = list(texts)
    return f"= {literal(listed[0])}" if len(listed) == 1 else f"in {literals(listed)}"
