"""Puts a run's rows into tables, and clears the measures that they make outdated."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import quoted
from mortdb.database.commands import forget_emptied, forget_superseded

if TYPE_CHECKING:
    import pandas as pd

COHORTS_END = 120  # the age to which `demography.life_table` follows a cohort

# The last year that each measure's rows rest on. A cohort's path always runs into the forecast.
_MEASURE_YEARS = {
    **dict.fromkeys(("life_expectancy", "life_tables", "cause_chances", "net_rate_bounds"), "year"),
    **dict.fromkeys(("standardised_rates", "standardised_totals"), "year"),
    **dict.fromkeys(("annuities", "cohort_life_tables"), f"year - age + {COHORTS_END}"),
    "decompositions": "to_year",
}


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


def clear_forecast_measures(connection: Connection, run: str) -> list[str]:
    """Clear what was measured on the run's forecast, and return the tables that lost rows.

    FS1 to FS5 do not rest on a forecast, so their rows stay.
    """
    [(last_year,)] = connection.execute(
        "select last_year from runs where run = ?", [run]
    ).fetchall()
    rows = connection.execute("select scenario, definition from scenarios where run = ?", [run])
    futures = [name for name, text in rows.fetchall() if json.loads(text)["trend_change"]]
    cleared = []
    for table, year in _MEASURE_YEARS.items():
        outdated = f"delete from {table} where run = ? and {year} > ?"
        values: list[object] = [run, last_year]
        if futures and "scenario" in connection.table(table).columns:
            outdated += " and not list_contains(?, scenario)"
            values.append(futures)
        if connection.execute(outdated, values).fetchall() != [(0,)]:
            cleared.append(table)
    forget_emptied(connection, run, cleared)
    return cleared


def delete_scenario_measures(connection: Connection, run: str, scenario: str) -> None:
    """Clear what was measured under a scenario, once its definition has changed."""
    for table in _MEASURE_YEARS:
        if "scenario" in connection.table(table).columns:
            outdated = f"delete from {table} where run = ? and scenario = ?"
            connection.execute(outdated, [run, scenario])
