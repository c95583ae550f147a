"""`scenario`: life expectancy if causes were shocked, or their trends changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from mortdb.analysis.forecast import forecast_run
from mortdb.analysis.life_tables import period_tables
from mortdb.analysis.run import Run
from mortdb.analysis.scenarios import checked_shock, forecast_for_future
from mortdb.analysis.timeline import Timeline
from mortdb.config.age_tables import UserTable, read_trends
from mortdb.config.scenario_file import read_scenario
from mortdb.database.store import Connection, Store
from mortdb.errors import ScenarioError
from mortdb.measures.futures import trend_change
from mortdb.measures.life_table import CONVENTIONS
from mortdb.measures.scenarios import METHODS, Scenario, Shock, check_name
from mortdb.results.tables import forecast_tables, write_forecast
from mortdb.selection import SelectionOptions, Span, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import parse_pairs, require_choice
from mortdb.verbs.measure_input import read_measure_input, with_notes


@explicit_keywords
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
    trends: UserTable | None = None,
    to: int | None = None,
    convention: str = "standard",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Store a scenario, in place of any of its name, and return its rows of `life_expectancy`.

        db.scenario("m0", name="cure", shock={"neoplasms": 0})

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        file: A TOML file of shocks, for those that differ in their ages or years.
        name: The scenario's name. By default, it is the file's, or else that of the `future`.
        shock: A factor for each cause, such as {"neoplasms": 0.5}. 0 eliminates the cause, and
            the cause `all` stands for every cause.
        shock_ages: The first ages of the first and last group to shock, such as "65-85".
        start: The first year of the shock. By default, every year is shocked.
        phase_in: The number of years, counting `start`, that the shock takes to reach its factor.
        method: `reweight` (the default) multiplies a cause's odds against survival, and `chiang`
            multiplies its force of mortality.
        future: One of FS1 to FS5, which change the trends of a breakpoint run after its last year.
        cause: For FS2, the cause that returns to its trend before the break.
        extra_improvement: For FS4, a further yearly fall in every rate. Write 1% as 0.01.
        trends: For FS5, a file or a frame with the columns `cause`, `age`, `annual_change` (in the
            log rate) and optionally `sex`.
        to: The last year of a `future`. By default, it is the last year of the run's forecast, or
            else ten years after its data.
        convention: The life table's rules: `standard`, or those of the papers, `alai` or `yiu`.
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
    if isinstance(trends, str) and not trends:
        trends = None
    if not future and (cause or extra_improvement is not None or trends is not None or to):
        raise ScenarioError("--cause, --extra-improvement, --trends and --to need a --future.")
    if not shocks and not future:
        raise ScenarioError("The scenario changes nothing. Add --shock CAUSE=FACTOR, or a file.")

    measure_input = read_measure_input(store, run, selected)
    timeline, cube, notes = measure_input.timeline, measure_input.run.cube, []
    change, forecast = None, None
    if future:
        targets = None if trends is None else read_trends(trends, cube)
        change = trend_change(
            measure_input.run.fitted_model, future, cause, extra_improvement, targets
        )
        if settings := forecast_for_future(timeline, to):
            made = forecast_run(timeline.run, settings)
            forecast = forecast_tables(timeline.run, made.draws, made.intervals, made.own_cautions)
            timeline = measure_input.timeline = Timeline(
                timeline.run, made.draws.settings, [*made.draws.notes], [*made.own_cautions]
            )
            notes.append(
                f"The run's forecast is now its fitted trends, carried on to {settings.to}."
            )
    checked = tuple(checked_shock(each, cube, timeline.years) for each in shocks)
    scenarios = measure_input.scenarios | {name: Scenario(name, checked, method, change)}

    # Every scenario is worked out again, so that all share the baseline's draws and convention.
    tables = period_tables(timeline, list(scenarios.values()), convention, "as-held")
    tables["scenarios"] = pd.DataFrame(
        {"scenario": each.name, "method": each.method, "definition": each.to_json()}
        for each in list(scenarios.values())[1:]
    )

    def clear_what_is_outdated(connection: Connection) -> None:
        if forecast:
            write_forecast(connection, measure_input.run, forecast)
        for table in ("annuities", "cohort_life_tables"):
            connection.execute(
                f"delete from {table} where run = ? and scenario = ?",
                [measure_input.run.name, name],
            )

    measure_input.save(tables, first=clear_what_is_outdated)
    rows = tables["life_expectancy"]
    return with_notes(rows[rows["scenario"] == name].reset_index(drop=True), measure_input, *notes)
