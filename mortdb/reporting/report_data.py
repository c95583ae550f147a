"""What a report shows, read from the database in one go."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortdb.charts.palette import SERIES_COLOURS
from mortdb.database.amounts import read_amounts
from mortdb.database.catalogue import literals
from mortdb.database.quality import read_findings, summarise
from mortdb.database.recodings import read_recodings
from mortdb.database.store import Connection
from mortdb.database.titles import read_titles
from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.measure import Measure
from mortdb.measures.registry import MEASURES, VALUATION_TABLES
from mortdb.measures.standardise import RateRatios
from mortdb.models.observed import ObservedRates
from mortdb.notes import Note
from mortdb.reporting.commands import reproducing_commands
from mortdb.reporting.findings import DisplayNames
from mortdb.reporting.findings.names import CODES
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.backtesting import BASELINE
from mortdb.runs.experience import Experience
from mortdb.runs.relative import FittedRelative
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline

# The result tables from which a report reads its run's rows, beside each measure's main one.
STORED = (
    *("forecasts", "life_expectancy", "backtest_scores", "backtest_bias", "backtests"),
    *("forecast_period_effects", "forecast_totals", "slowdown_contributions"),
    *("projected_deaths", "projected_death_totals", "death_changes", "deaths_delayed"),
    *("projected_deaths_both_sexes", "projected_death_totals_both_sexes"),
    *("deaths_delayed_both_sexes", "reference_ratio_totals"),
    *VALUATION_TABLES,
)
_FIRST_ORIGIN = "origin = (select min(origin) from backtests where run = $run)"
# Further rows of the run, each as a query that still lacks its last condition.
_SELECTED = {
    "backtest_cells": f"from backtest_cells where {_FIRST_ORIGIN} and",
    "backtest_totals": f"from backtest_totals where {_FIRST_ORIGIN} and",
    "life_table_rules": "select distinct convention, closure from life_tables where",
}


@dataclass(frozen=True)
class ReportData:
    """A run, its forecast settings, its scenarios (the baseline first) and its tables by name."""

    run: Run
    forecast: ForecastSettings | None
    scenarios: list[Scenario]
    tables: dict[str, pd.DataFrame]
    cautions: tuple[Note, ...] = ()  # those of the stored forecast
    names: DisplayNames = CODES
    commands: tuple[str, ...] = ()  # those that make the report again
    recodings: Recodings = NO_RECODINGS
    # Of a run with a reference. It has all the populations, though `run` may have only the largest.
    experience: Experience | None = None

    @property
    def has_model(self) -> bool:
        """False for observed data alone."""
        return not isinstance(self.run.fitted_model, ObservedRates)

    @property
    def is_backtest(self) -> bool:
        return not self.tables["backtest_scores"].empty

    @cached_property
    def other_life_table_rules(self) -> str:
        """Any convention or closure of the stored life tables that is not the default, in words."""
        rules = self.tables["life_table_rules"]
        conventions = sorted(set(rules["convention"]) - {"standard"})
        closures = sorted(set(rules["closure"].fillna("flat")) - {"logistic"})
        words = [f"the {x} convention" for x in conventions] + [
            f"the {x} closure" for x in closures
        ]
        return " and ".join(words)


def stored_measures() -> list[type[Measure]]:
    """The measures that have a table, from whose rows each makes its own part of the report."""
    return [*(each.measure for each in MEASURES.values() if each.measure.tables), RateRatios]


def read_report_data(
    connection: Connection, timeline: Timeline, scenarios: list[Scenario], *, is_stored: bool
) -> ReportData:
    """Read the run's stored results, and the sources and quality findings of its data.

    A run that is not stored gets empty result tables, even if a stored run has the same name.
    """
    run, cube = timeline.run, timeline.run.cube
    shown, experience, tables = run, None, {}
    if isinstance(model := run.fitted_model, FittedRelative):
        amounts = None if run.is_stale else read_amounts(connection, model.data)
        experience = Experience(model, amounts)
        largest = np.argsort(-np.nansum(model.expected, axis=(1, 2, 3, 4)))[: len(SERIES_COLOURS)]
        if len(largest) < len(cube.populations):
            shown = replace(run, fitted_model=model.part(sorted(largest.tolist())))
    for table in {*STORED, *(each.reported_table() for each in stored_measures())}:
        sql = f"from {table} where run = ? and ?"
        is_narrowed = shown is not run and table not in VALUATION_TABLES
        if is_narrowed and "population" in connection.table(table).columns:
            sql += f" and (population is null or population in {literals(shown.cube.populations)})"
        tables[table] = connection.execute(sql, [run.name, is_stored]).df()
    for name, sql in _SELECTED.items():
        values = {"run": run.name, "is_stored": is_stored}
        tables[name] = connection.execute(f"{sql} run = $run and $is_stored", values).df()
    tables["baseline_scores"] = _baseline_scores(connection, run, tables["backtest_scores"])
    first, last = cube.source_years
    selected = f"""population in (select unnest($populations))
        and year between {first} and {last}"""
    is_observed = isinstance(run.fitted_model, ObservedRates)
    queries = {
        "avoidable_rates": f"""from dashboard_avoidable_rates
            where {is_observed} and {selected} order by year""",
        "icd_changes": f"from icd_changes where {selected} and year > {first}",
        "sources": f"""select name, source, is_simulated, loaded_at::date::varchar as loaded
            from sources where file_id in (select file_id from holdings where {selected}
                union select file_id from stg_un_fills where {selected})
            order by file_id""",
        "credits": f"""select distinct source, credit, terms from credits
            where credit is not null and (population, source) in (
                select (population, source) from holdings join sources using (file_id)
                where {selected} and not is_simulated
                union select (population, 'un') from stg_un_fills where {selected}
            )
            order by source""",
    }
    for name, sql in queries.items():
        tables[name] = connection.execute(sql, {"populations": [*cube.source_populations]}).df()
    findings = read_findings(connection, cube.source_populations, cube.sexes, (first, last))
    tables["quality"] = summarise(
        findings[findings["scheme"].isna() | (findings["scheme"] == run.scheme)]
    )
    names = DisplayNames(*read_titles(connection, run.scheme))
    commands = tuple(reproducing_commands(connection, run, is_stored=is_stored))
    recodings = Recodings(shown.cube, read_recodings(connection, shown.cube))
    return ReportData(
        shown,
        timeline.forecast,
        scenarios,
        tables,
        tuple(timeline.cautions),
        names,
        commands,
        recodings,
        experience,
    )


def _baseline_scores(connection: Connection, run: Run, scores: pd.DataFrame) -> pd.DataFrame:
    """The scores of the no-change run of the same backtest, if this run is a backtest's model.

    A backtest names its first model's run NAME, the others NAME-MODEL, and then NAME-no-change.
    """
    if not scores.empty:
        for stem in (run.name, run.name.rpartition(f"-{run.model}")[0]):
            name = f"{stem}-{BASELINE}"
            rows = connection.execute("from backtest_scores where run = ?", [name]).df()
            if name != run.name and not rows.empty:
                return rows
    return scores[:0]
