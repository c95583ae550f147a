"""`scenario`: life expectancy if causes were shocked, or their trends changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Unpack

import pandas as pd

from mortdb.config.age_tables import UserTable, read_trends
from mortdb.config.scenario_file import read_scenario
from mortdb.cube import Cube
from mortdb.database.commands import with_command
from mortdb.database.store import Connection, Store
from mortdb.demography.closure import LAST_AGE
from mortdb.demography.futures import checked_future, trend_change
from mortdb.demography.scenarios import (
    FUTURE_YEARS,
    METHODS,
    Scenario,
    Shock,
    check_name,
    find_cause,
    parse_shock_ages,
)
from mortdb.errors import ScenarioError
from mortdb.measures.lifetable import Closure, Convention, LifeTables
from mortdb.measures.measure import measure_all
from mortdb.measures.registry import measure_tables
from mortdb.measures.renewal import SCENARIO_KEYS, scenario_row
from mortdb.options import Option, verb
from mortdb.reporting.findings import gains, sentences_of
from mortdb.reporting.findings.gain import describe_scenario
from mortdb.reporting.findings.phrases import listed
from mortdb.results.commands import scenario_command
from mortdb.results.tables import read_scenarios
from mortdb.runs.futures import check_future
from mortdb.selection import ObservedOptions, Span
from mortdb.validation import parse_pairs, require_choice
from mortdb.verbs.measure import OptionalRun, read_measure_input
from mortdb.wording import command, flag

SHOCKS, FUTURES = "Shocks", "Future trends of a breakpoint run"  # headings of the help page


@verb
def scenario(
    store: Store,
    run: OptionalRun = None,
    file: Annotated[
        str | Path | None,
        Option("A TOML file of shocks, for those that differ in their ages or years.", "[FILE]"),
    ] = None,
    *,
    name: Annotated[
        str | None, Option("The scenario's name. Default: the file's or the future's.", "SCENARIO")
    ] = None,
    shock: Annotated[
        Mapping[str, float] | Sequence[str],
        Option(
            "A factor on a cause's mortality. 0 eliminates it. The cause all stands for every "
            "cause, and one of the six groups, such as neoplasms, for the diseases within it.",
            "CAUSE=FACTOR",
            heading=SHOCKS,
        ),
    ] = (),
    shock_ages: Annotated[
        Span | None,
        Option(
            "The first and the last age to shock, as in 50-69. An end with +, as in 90+, or at the "
            "first age of the run's last group, is open. Default: every age.",
            "FIRST-LAST",
            heading=SHOCKS,
            form=str,
        ),
    ] = None,
    start: Annotated[
        int | None, Option("The first year shocked. Default: every year.", "YEAR", heading=SHOCKS)
    ] = None,
    phase_in: Annotated[
        int, Option("The years to full effect, counting the first.", "N", heading=SHOCKS)
    ] = 1,
    method: Annotated[
        str | None,
        Option(
            "reweight (the default) multiplies a cause's odds against survival, chiang its force "
            "of mortality, and probability its yearly chance of death, q.",
            "NAME",
            heading=SHOCKS,
        ),
    ] = None,
    future: Annotated[
        str | None,
        Option(
            "One of Yiu's five futures. It neither uses nor changes the run's forecast, and its "
            "gain is measured against FS1.",
            "FS1..FS5",
            heading=FUTURES,
        ),
    ] = None,
    cause: Annotated[
        str | None,
        Option("For FS2: the cause that returns to its earlier trend.", "CAUSE", heading=FUTURES),
    ] = None,
    extra_improvement: Annotated[
        float | None,
        Option("For FS4: a further yearly fall in every rate. 1% is 0.01.", "Z", heading=FUTURES),
    ] = None,
    trends: Annotated[
        UserTable | None,
        Option(
            "For FS5: a table with the columns cause, age, annual_change (in the log rate) and "
            "optionally sex.",
            "FILE",
            heading=FUTURES,
            form=Path,
        ),
    ] = None,
    to: Annotated[
        int | None,
        Option("The last year. Default: ten years after the data.", "YEAR", heading=FUTURES),
    ] = None,
    convention: Convention = "standard",
    closure: Closure = "logistic",
    **selected: Unpack[ObservedOptions],
) -> pd.DataFrame:
    """Store a scenario, in place of any of its name, and return its rows of `life_expectancy`.

    The frame's `attrs["findings"]` give the gain in the last year of the data.

        db.scenario("m0", name="cure", shock={"neoplasms": 0})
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
    require_choice("--method", method, tuple(METHODS))
    life_tables = LifeTables(convention=convention, closure=closure)
    ages = None if shock_ages is None else parse_shock_ages(shock_ages, "--shock-ages", "65-84")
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

    measure_input = read_measure_input(store, run, selected)
    timeline, model = measure_input.timeline, measure_input.run.fitted_model
    years, change, rule = timeline.years, None, None
    if future:
        targets = None if trends is None else read_trends(trends, model.cube)
        to = model.cube.years[-1] + FUTURE_YEARS if to is None else to
        rule = checked_future(model, future, to, cause, extra_improvement, targets)
        change = trend_change(model, future, cause, extra_improvement, targets)
        years = range(years[0], to + 1)
        # A future does not rest on the forecast, so the notes on that forecast do not apply.
        cautions = check_future(model, rule)
        timeline = measure_input.timeline = replace(timeline, notes=[], cautions=cautions)
    checked = tuple(_checked_shock(each, model.cube, years) for each in shocks)
    made = Scenario(name, checked, method, change, rule)
    # Shocks are worked out again together, so that all share the baseline's draws and convention.
    held = measure_input.scenarios | {name: made}
    scenarios = [made] if future else [each for each in held.values() if not each.future]
    tables = measure_all(timeline, [life_tables], scenarios)
    record = scenario_command(made, model.cube, **life_tables.arguments())
    stored = with_command({"scenarios": scenario_row(made), **tables}, record, SCENARIO_KEYS)

    def delete_outdated(connection: Connection) -> None:
        earlier = {x.name: x for x in read_scenarios(connection, timeline.run)}.get(name, made)
        for table in measure_tables() if earlier != made else ():
            if "scenario" in connection.table(table).columns:
                outdated = f"delete from {table} where run = ? and scenario = ?"
                connection.execute(outdated, [timeline.run.name, name])

    # Later commands look for a stored run's scenario, so it waits its turn for a file in use.
    measure_input.save_if_possible(
        stored, SCENARIO_KEYS, first=delete_outdated, wait=run is not None
    )
    rows = tables["life_expectancy"]
    rows = rows[rows["scenario"] == name].reset_index(drop=True)
    assumed = [describe_scenario(made, measure_input.names)] if made.shocks else []
    for each in dict.fromkeys(replace(x, factor=1, ages=None) for x in made.shocks):
        if each.cause not in ("all", *model.cube.causes):
            members = listed([*map(measure_input.names.cause_in_sentence, each.causes(model.cube))])
            assumed.append(f"The group {each.cause} holds {members}.")
    found = gains(rows, model.cube.years[-1], measure_input.names)
    return measure_input.result(rows, [*sentences_of(found), *assumed])


def _checked_shock(shock: Shock, cube: Cube, years: range) -> Shock:
    """The shock with its cause and ages in the cube's terms. Refuses one that misses every cell."""
    shock = replace(shock, cause=find_cause(cube, shock.cause, "all", *cube.group_names))
    if shock.ages and shock.ages[1] < cube.ages[0]:
        raise ScenarioError(
            f"The shock ends at age {shock.ages[1]}. The run's groups run from "
            f"{cube.age_labels[0]} to {cube.age_labels[-1]}."
        )
    if shock.ages:  # a table's last row stands for all older people, so its age is an open end
        first, last = shock.ages
        ages = max(first, cube.ages[0]), LAST_AGE if last == cube.ages[-1] else last
        shock = replace(shock, ages=ages)
    if shock.start is not None and shock.start > years[-1]:
        raise ScenarioError(
            f"The shock starts in {shock.start}, and the run ends in {years[-1]}. Forecast it "
            f"further first: {command('forecast', 'RUN', flag('--to', 'YEAR'))}"
        )
    return shock
