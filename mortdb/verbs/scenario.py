"""`scenario`: life expectancy if causes were shocked, or their trends changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from mortdb.analysis.life_tables import period_tables
from mortdb.analysis.run import Run
from mortdb.config.age_tables import read_trends
from mortdb.config.scenario_file import read_scenario
from mortdb.cube import Cube
from mortdb.database.store import Connection, Store
from mortdb.errors import ScenarioError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.futures import trend_change
from mortdb.measures.life_table import CONVENTIONS
from mortdb.measures.scenarios import METHODS, Scenario, Shock, check_name, find_cause
from mortdb.results.tables import forecast_tables, write_forecast
from mortdb.selection import SelectionOptions, Span, parse_span
from mortdb.validation import parse_pairs, require_choice
from mortdb.verbs.measure_input import read_measure_input, with_notes

FUTURE_YEARS = 10  # as in the paper


def scenario(
    store: Store,
    run: str | Run | None = None,
    file: str | Path | None = None,
    *,
    name: str | None = None,
    shock: Mapping[str, float] | Sequence[str] = (),
    shock_ages: Span | None = None,
    start: int | None = None,
    phase_in: int = 1,
    method: str | None = None,
    future: str | None = None,
    cause: str | None = None,
    extra_improvement: float | None = None,
    trends: str | Path | None = None,
    to: int | None = None,
    convention: str = "standard",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Store a scenario, in place of any of its name, and return its rows of `life_expectancy`.

    `shock` scales causes, at `shock_ages`, from the year `start`, over `phase_in` years. `file` is
    a TOML file of shocks. `future`, FS1 to FS5, changes the trends of a breakpoint run up to `to`.

        db.scenario("m0", name="cure", shock={"neoplasms": 0})
    """
    from_file = read_scenario(Path(file).expanduser()) if file is not None else Scenario("")
    name = name if name is not None else from_file.name or (future or "").upper()
    check_name(name)
    method = method or from_file.method
    require_choice("--method", method, METHODS)
    require_choice("--convention", convention, CONVENTIONS)
    ages = None if shock_ages is None else parse_span(shock_ages, "--shock-ages", "65-85")
    factors = parse_pairs(shock, "--shock", "neoplasms=0.5")
    shocks = [*from_file.shocks, *(Shock(*pair, ages, start, phase_in) for pair in factors.items())]
    if not factors and (ages or start or phase_in != 1):
        raise ScenarioError("--shock-ages, --from and --phase-in shape a --shock. Add one.")
    if not future and (cause or extra_improvement is not None or trends or to):
        raise ScenarioError("--cause, --extra-improvement, --trends and --to need a --future.")
    if not shocks and not future:
        raise ScenarioError("The scenario changes nothing. Add --shock CAUSE=FACTOR, or a file.")

    subject = read_measure_input(store, run, selected)
    timeline, cube, notes = subject.timeline, subject.run.cube, []
    change, forecast = None, None
    if future:
        targets = read_trends(Path(trends).expanduser(), cube) if trends else None
        change = trend_change(subject.run.fitted_model, future, cause, extra_improvement, targets)
        held = timeline.forecast
        end = to or (held.to if held else cube.years[-1] + FUTURE_YEARS)
        if not held or (held.method, held.to, held.jump_off) != ("classic", end, None):
            draws = Draws(subject.run.fitted_model, ForecastSettings(end, "classic"))
            forecast = forecast_tables(subject.run, draws, summarise(draws))
            timeline = replace(timeline, forecast=draws.settings)
            notes.append(f"The run's forecast is now its fitted trends, carried on to {end}.")
    checked = tuple(_checked(each, cube, timeline.years) for each in shocks)
    scenarios = subject.scenarios | {name: Scenario(name, checked, method, change)}

    # Every scenario is worked out again, so that all share the baseline's draws and convention.
    tables = period_tables(timeline, list(scenarios.values()), convention, "as-held")
    tables["scenarios"] = pd.DataFrame(
        {"scenario": each.name, "method": each.method, "definition": each.to_json()}
        for each in list(scenarios.values())[1:]
    )

    def clear_what_is_outdated(connection: Connection) -> None:
        if forecast:
            write_forecast(connection, subject.run, forecast)
        for table in ("annuities", "cohort_life_tables"):
            connection.execute(
                f"delete from {table} where run = ? and scenario = ?", [subject.run.name, name]
            )

    subject.save(tables, first=clear_what_is_outdated)
    rows = tables["life_expectancy"]
    return with_notes(rows[rows["scenario"] == name].reset_index(drop=True), subject, *notes)


def _checked(shock: Shock, cube: Cube, years: range) -> Shock:
    shock = replace(shock, cause=find_cause(cube, shock.cause, "all"))
    if shock.ages and not any(shock.ages[0] <= age <= shock.ages[1] for age in cube.ages):
        raise ScenarioError(
            f"No age group starts at {shock.ages[0]}-{shock.ages[1]}. The run's groups run from "
            f"{cube.age_labels[0]} to {cube.age_labels[-1]}."
        )
    if shock.start is not None and shock.start > years[-1]:
        raise ScenarioError(
            f"The shock starts in {shock.start}, and the run ends in {years[-1]}. Forecast it "
            "further first: mortdb forecast RUN --to YEAR"
        )
    return shock
