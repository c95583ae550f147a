"""What a report shows, read from the database in one go."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from mortdb.analysis.backtesting import BASELINE
from mortdb.analysis.life_tables import period_tables
from mortdb.analysis.run import Run
from mortdb.analysis.timeline import Timeline
from mortdb.database.quality import read_findings, summarise
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.scenarios import Scenario

STORED = ("forecasts", "life_expectancy", "backtest_scores", "backtests", "annuities", "runs")


@dataclass(frozen=True)
class ReportData:
    run: Run
    forecast: ForecastSettings | None
    scenarios: list[Scenario]
    tables: dict[str, pd.DataFrame]


def read_report_data(
    connection: Connection, timeline: Timeline, scenarios: list[Scenario], *, is_stored: bool
) -> ReportData:
    run, cube = timeline.run, timeline.run.cube
    tables = {
        table: connection.execute(f"from {table} where run = ? and ?", [run.name, is_stored]).df()
        for table in STORED
    }
    tables["baseline_scores"] = connection.execute(
        "from backtest_scores where run = ?", [f"{run.name}-{BASELINE}"]
    ).df()
    selected = f"""population in (select unnest($populations))
        and year between {cube.years[0]} and {cube.years[-1]}"""
    queries = {
        "icd_changes": f"from icd_changes where {selected} and year > {cube.years[0]}",
        "sources": f"""select name, source, is_simulated, loaded_at::date::varchar as loaded
            from sources where file_id in (select file_id from holdings where {selected})
            order by file_id""",
        "populations": "from populations where population in (select unnest($populations))",
    }
    for name, sql in queries.items():
        tables[name] = connection.execute(sql, {"populations": list(cube.populations)}).df()
    found = read_findings(connection, cube.populations, cube.sexes, (cube.years[0], cube.years[-1]))
    tables["quality"] = summarise(found[found["scheme"].isna() | (found["scheme"] == run.scheme)])
    return ReportData(run, timeline.forecast, scenarios, tables)


def add_life_expectancy(material: ReportData) -> None:
    """Work it out, unless it is stored for every year. Some ages make no life table."""
    timeline, held = Timeline(material.run, material.forecast), material.tables["life_expectancy"]
    if held.empty or held["year"].max() < timeline.years[-1]:
        with suppress(SelectionError):
            found = period_tables(timeline, material.scenarios, "standard", "as-held")
            material.tables["life_expectancy"] = found["life_expectancy"]
