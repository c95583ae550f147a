"""`scenario`: life expectancy if causes were shocked, or their trends changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from mortdb.config.age_tables import UserTable, read_trends
from mortdb.config.scenario_file import read_scenario
from mortdb.database.store import Connection, Store
from mortdb.demography.futures import checked_future, trend_change
from mortdb.demography.life_table import CONVENTIONS
from mortdb.demography.scenarios import METHODS, Scenario, Shock, check_name
from mortdb.errors import ScenarioError
from mortdb.reporting.findings import gains, sentences_of
from mortdb.results.tables import delete_scenario_measures, write_tables
from mortdb.runs.futures import check_future, with_futures
from mortdb.runs.life_tables import period_tables
from mortdb.runs.run import Run
from mortdb.runs.scenarios import FUTURE_YEARS, checked_shock
from mortdb.selection import SelectionOptions, Span, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import parse_pairs, require_choice
from mortdb.verbs.findings import names_for
from mortdb.verbs.measure_output import with_notes
from mortdb.verbs.measure_reading import read_measure_input
from mortdb.wording import flag

KEYS = ("scenario",)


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
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Store a scenario, in place of any of its name, and return its rows of `life_expectancy`.

    The frame's `attrs["findings"]` give the gain in the last year of the data.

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
            It neither uses nor changes the run's forecast, and its gain is measured against FS1.
        cause: For FS2, the cause that returns to its trend before the break.
        extra_improvement: For FS4, a further yearly fall in every rate. Write 1% as 0.01.
        trends: For FS5, a file or a frame with the columns `cause`, `age`, `annual_change` (in the
            log rate) and optionally `sex`.
        to: The last year of a `future`. By default, it is ten years after the run's data.
        convention: The life table's rules: `standard`, or those of the papers, `alai` or `yiu`.
        closure: `logistic` lets rates go on rising within the last age group, up to 120. `flat`
            holds them level, as the conventions `alai` and `yiu` always do.
    """
    from_file = read_scenario(Path(file).expanduser()) if file is not None else Scenario("")
    name = name if name is not None else from_file.name or (future or "").upper()
    check_name(name)
    if method and future and not (shock or from_file.shocks):
        raise ScenarioError(
            f"{flag('--method')} says how a {flag('--shock')} acts. Add one, or leave "
            f"{flag('--method')} out."
        )
    method = method or from_file.method
    require_choice("--method", method, METHODS)
    require_choice("--convention", convention, CONVENTIONS)
    ages = None if shock_ages is None else parse_span(shock_ages, "--shock-ages", "65-85")
    factors = parse_pairs(shock, "--shock", "neoplasms=0.5")
    shocks = [*from_file.shocks, *(Shock(*pair, ages, start, phase_in) for pair in factors.items())]
    if not factors and (ages or start or phase_in != 1):
        raise ScenarioError(
            f"{flag('--shock-ages')}, {flag('--from')} and {flag('--phase-in')} shape a "
            f"{flag('--shock')}. Add one."
        )
    if isinstance(trends, str) and not trends:
        trends = None
    if not future and (
        cause or extra_improvement is not None or trends is not None or to is not None
    ):
        raise ScenarioError(
            f"{flag('--cause')}, {flag('--extra-improvement')}, {flag('--trends')} and "
            f"{flag('--to')} need a {flag('--future')}."
        )
    if not shocks and not future:
        raise ScenarioError(
            f"The scenario changes nothing. Add {flag('--shock', ('CAUSE', 'FACTOR'))}, or a file."
        )

    measure_input = read_measure_input(store, run, selected).closed_by(closure)
    timeline, model = measure_input.timeline, measure_input.run.fitted_model
    years, change, rule = timeline.years, None, None
    if future:
        targets = None if trends is None else read_trends(trends, model.cube)
        to = model.cube.years[-1] + FUTURE_YEARS if to is None else to
        rule = checked_future(model, future, to, cause, extra_improvement, targets)
        change = trend_change(model, future, cause, extra_improvement, targets)
        years = range(years[0], to + 1)
        # A future does not rest on the forecast, so the notes on that forecast do not apply.
        timeline = measure_input.timeline = replace(
            timeline, notes=[], cautions=check_future(timeline, rule)
        )
    checked = tuple(checked_shock(each, model.cube, years) for each in shocks)
    made = Scenario(name, checked, method, change, rule)
    # Shocks are worked out again together, so that all share the baseline's draws and convention.
    held = measure_input.scenarios | {name: made}
    scenarios = [made] if future else [each for each in held.values() if not each.future]
    tables = with_futures(
        timeline, scenarios, lambda own, some: period_tables(own, some, convention, "as-held")
    )

    def store_definition(connection: Connection) -> None:
        row = {"scenario": name, "method": method, "definition": made.to_json()}
        write_tables(connection, timeline.run.name, {"scenarios": pd.DataFrame([row])}, KEYS)
        if measure_input.scenarios.get(name) != made:
            delete_scenario_measures(connection, timeline.run.name, name)

    # Later commands look for a stored run's scenario, so it waits its turn for a file in use.
    measure_input.save_if_possible(tables, KEYS, first=store_definition, wait=run is not None)
    rows = tables["life_expectancy"]
    frame = with_notes(rows[rows["scenario"] == name].reset_index(drop=True), measure_input)
    found = gains(frame, model.cube.years[-1], names_for(store, timeline.run))
    frame.attrs["findings"] = sentences_of(found)
    return frame
