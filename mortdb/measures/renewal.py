"""Makes a run's stored scenarios and measures again, for a new forecast or a new fit of it.

All is worked out before anything is written. The rows are then stored in the same transaction as
the forecast, so a failure or an interruption leaves the run as it was.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.database.commands import Command, read_commands, with_command
from mortdb.database.projections import HeldProjections, read_projections
from mortdb.database.recodings import read_recodings
from mortdb.database.store import Connection
from mortdb.demography.futures import trend_change
from mortdb.demography.scenarios import BASELINE, Scenario, find_cause
from mortdb.errors import MortdbError, ScenarioError
from mortdb.measures.lifetable import LifeTables
from mortdb.measures.measure import Subject, Tables, measure_all
from mortdb.measures.registry import MEASURES, measure_tables
from mortdb.notes import Note
from mortdb.options import take
from mortdb.reporting.findings.names import CODES
from mortdb.reporting.findings.recodings import Recodings
from mortdb.results.commands import scenario_command
from mortdb.results.tables import joined, read_run, read_scenarios
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline

SCENARIO_KEYS = ("scenario",)


@dataclass(frozen=True)
class StoredWork:
    """What users have added to a run: its scenarios, and the commands of these and its measures."""

    scenarios: tuple[Scenario, ...] = ()
    commands: tuple[Command, ...] = ()  # from the oldest
    recoding_years: Mapping[tuple[str, str], Sequence[int]] = field(default_factory=dict)
    projections: HeldProjections | None = field(default=None, compare=False)

    @classmethod
    def read(cls, connection: Connection, run: str) -> StoredWork:
        commands = [x for _, x in read_commands(connection, run) if _is_renewed(x)]
        if not (commands or connection.execute("from scenarios where run = ?", [run]).fetchall()):
            return cls()
        stored = read_run(connection, run)
        scenarios = read_scenarios(connection, stored)
        recorded = {x.arguments["name"] for x in commands if x.verb == "scenario"}
        unrecorded = [scenario_command(x, stored.cube) for x in scenarios if x.name not in recorded]
        recoding_years = read_recodings(connection, stored.cube)
        projections = None
        if any(MEASURES[x.verb].measure.needs_projections for x in commands if x.verb in MEASURES):
            projections = read_projections(connection, stored.cube.populations)
        return cls(tuple(scenarios), (*unrecorded, *commands), recoding_years, projections)

    def without(self, commands: Collection[Command]) -> StoredWork:
        return replace(self, commands=tuple(x for x in self.commands if x not in commands))


class _Made(NamedTuple):
    command: Command
    tables: Tables  # the main table comes first
    keys: tuple[str, ...]


def renew(timeline: Timeline, work: StoredWork) -> tuple[Tables, list[Note]]:
    """The rows of the scenarios and of every measure, and a note on each that cannot be made.

    Every measure's table is among them, if only without rows, so that no earlier row is left.
    """
    recodings = Recodings(timeline.run.cube, work.recoding_years)
    subject = Subject(
        timeline, {BASELINE: Scenario()}, CODES, recodings=recodings, projections=work.projections
    )
    refused: dict[str, MortdbError] = {}
    for scenario in work.scenarios:
        try:
            subject.scenarios[scenario.name] = _for_run(scenario, timeline.run)
        except MortdbError as error:
            refused[scenario.name] = error
    made: list[_Made] = []
    notes = []
    for place, command in enumerate(work.commands):
        if command.verb == "value":
            notes.append(_valuation_lost(command, timeline.run.name))
            continue
        try:
            if command.verb != "scenario":
                new = _measured(subject, command)
            elif (name := command.arguments["name"]) in refused:
                raise refused[name]
            else:
                new = _scenario_row(subject.scenarios[name], command)
                made.append(new)  # its definition stays, even if its life tables cannot be made
                new = _scenario_tables(subject, command, work.commands[place + 1 :])
        except MortdbError as error:
            line = command.for_message(timeline.run.name)
            text = f"This cannot be made again, so its rows are deleted: {line}. {error.text}"
            notes.append(Note("results_lost", text, is_caution=True, is_for_reader=False))
        else:
            made = [*(_less(each, new) for each in made), new]
    tables = joined(*map(_recorded, made))
    return {table: pd.DataFrame() for table in ("scenarios", *measure_tables())} | {**tables}, notes


def _is_renewed(command: Command) -> bool:
    return command.verb in ("scenario", "value", *MEASURES)


def _valuation_lost(command: Command, run: str) -> Note:
    """Its members were not kept, and its figures must not outlive the forecast that gave them."""
    text = (
        "A valuation rested on the earlier forecast, and is deleted, as its members are not kept."
    )
    advice = f"Make it again: {command.for_shell(run)}"
    return Note("results_lost", text, advice, is_caution=True, is_for_reader=False)


def _for_run(scenario: Scenario, run: Run) -> Scenario:
    """The scenario on a run that may have been refitted. It refuses one whose cells are gone."""
    for shock in scenario.shocks:
        find_cause(run.cube, shock.cause, "all", *run.cube.group_names)
    if not (future := scenario.future):
        return scenario
    targets, shape = None, run.cube.shape[:4]
    if future.targets:
        if len(future.targets) != math.prod(shape):
            raise ScenarioError("The run no longer has the ages and causes of its targets.")
        targets = np.reshape(future.targets, shape)
    rule = (future.name, future.cause, future.extra_improvement, targets)
    return replace(scenario, trend_change=trend_change(run.fitted_model, *rule))


def _measured(subject: Subject, command: Command) -> _Made:
    with command.keywords() as keywords:
        measure = MEASURES[command.verb].measure.of(keywords).prepared(subject)
        tables = measure_all(subject.timeline, [measure], measure.scenarios(subject))
    return _Made(command, {table: tables[table] for table in measure.tables}, measure.keys)


def scenario_row(scenario: Scenario) -> pd.DataFrame:
    """Its row of `scenarios`."""
    row = {"scenario": scenario.name, "method": scenario.method, "definition": scenario.to_json()}
    return pd.DataFrame([row])


def _scenario_row(scenario: Scenario, command: Command) -> _Made:
    return _Made(command, {"scenarios": scenario_row(scenario)}, SCENARIO_KEYS)


def _scenario_tables(subject: Subject, command: Command, later: Iterable[Command]) -> _Made:
    """The life tables that `scenario` stores, unless a later command replaces them all."""
    own = subject.scenarios[command.arguments["name"]]
    is_replaced = any(
        (each.verb == "lifetable" and "cohort" not in each.arguments)
        or (each.verb == "scenario" and not own.future and "future" not in each.arguments)
        for each in later
    )
    scenarios = [own] if own.future else [x for x in subject.scenarios.values() if not x.future]
    measure = LifeTables(**take(LifeTables, command.arguments))
    tables = {} if is_replaced else measure_all(subject.timeline, [measure], scenarios)
    return _Made(command, {"scenarios": pd.DataFrame(), **tables}, SCENARIO_KEYS)


def _less(earlier: _Made, new: _Made) -> _Made:
    """The earlier command's rows, less those that the new one replaces, as storing them would."""
    tables, keys = dict(earlier.tables), list(new.keys)
    for table, rows in new.tables.items():
        if table in tables and not rows.empty and not (old := tables[table]).empty:
            is_kept = np.zeros(len(old), dtype=bool)
            if keys:
                is_kept = ~old.set_index(keys).index.isin(rows.set_index(keys).index.unique())
            tables[table] = old[is_kept]
    return earlier._replace(tables=tables)


def _recorded(made: _Made) -> Tables:
    """The tables that still have rows, with the command's record if its main table has."""
    tables = {table: rows for table, rows in made.tables.items() if not rows.empty}
    main = next(iter(made.tables))
    return with_command(tables, made.command, made.keys) if main in tables else tables
