"""Clears the measures that a new forecast, or a scenario's new definition, makes outdated."""

from __future__ import annotations

import json

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.commands import forget_emptied

COHORTS_END = 120  # the age to which `demography.life_table` follows a cohort

# The last year that each measure's rows rest on. A cohort's path always runs into the forecast.
_MEASURE_YEARS = {
    **dict.fromkeys(("life_expectancy", "life_tables", "cause_chances", "net_rate_bounds"), "year"),
    **dict.fromkeys(("standardised_rates", "standardised_totals"), "year"),
    **dict.fromkeys(("annuities", "cohort_life_tables"), f"year - age + {COHORTS_END}"),
    "decompositions": "to_year",
}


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
