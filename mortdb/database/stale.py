"""Marks the runs whose data are changed after they were fitted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from duckdb import DuckDBPyConnection as Connection

# For each table that runs rest on: what says that a row has changed, and which runs it touches.
_HAS_POPULATION = "list_contains(string_split(runs.populations, ', '), changed.population)"
_WATCHED = {
    "holdings": (
        "measure, population, sex, year, file_id",
        f"""{_HAS_POPULATION} and list_contains(string_split(runs.sexes, ', '), changed.sex)
        and changed.year between runs.first_year - (runs.exposure = 'january')::int
            and runs.last_year""",
    ),
    "user_scheme_groups": ("*", "changed.scheme = runs.scheme"),
    "user_comparability_ratios": ("*", f"{_HAS_POPULATION} and runs.bridge = 'published'"),
}


@contextmanager
def marking_stale_runs(connection: Connection, table: str) -> Iterator[None]:
    columns, touches = _WATCHED[table]
    now = f"select {columns} from {table}"
    connection.execute(f"create temporary table rows_before as {now}")
    yield
    connection.execute(
        f"""update runs set is_stale = true where exists (
            from ((from rows_before except {now}) union all ({now} except from rows_before))
                as changed
            where {touches})"""
    )
    connection.execute("drop table rows_before")


def last_load(connection: Connection) -> int:
    """The number of the newest file that any data come from."""
    [(number,)] = connection.execute("select coalesce(max(file_id), 0) from holdings").fetchall()
    return int(number)


def mark_overtaken(connection: Connection, fitted_at: Sequence[datetime], seen: int) -> None:
    """Mark the runs just stored whose data were loaded again, after `seen`, while they ran."""
    connection.execute(
        f"""update runs set is_stale = true where fitted_at in (select unnest(?)) and exists (
            from holdings as changed where changed.file_id > ? and {_WATCHED["holdings"][1]})""",
        [list(fitted_at), seen],
    )
