"""The shell commands that reproduce a report's run."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import MISSING, fields
from typing import Any

from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.custom import CUSTOM
from mortdb.inference.fitted import FittedSpecification
from mortdb.measures.scenarios import Scenario
from mortdb.reporting.report_data import ReportData
from mortdb.selection import describe_years

# The settings whose flag is not simply their name with hyphens.
_FLAGS = {
    "populations": "population",
    "sexes": "sex",
    "breaks": "break",
    "shared_causes": "shared-cause",
    "year_weights": "weight",
    "priors": "prior",
    "targets": "target-improvement",
}


def reproducing_commands(material: ReportData) -> list[str]:
    """The commands that fit or backtest, forecast, add the scenarios and write the report."""
    run, backtests = material.run, material.tables["backtests"]
    selection = [*_flags(run.selection)]
    if run.model == "observed":
        return [shlex.join(["mortdb", "report", *selection])]
    fit_arguments = [run.model, *selection, *_flags(run.options), "--name", run.name]
    commands = [["fit", *fit_arguments]]
    if not backtests.empty:
        settings = ForecastSettings.from_json(backtests.sort_values("origin")["settings"].iloc[-1])
        origins = [word for year in backtests["origin"] for word in ("--origins", str(year))]
        horizon = (backtests["last_year"] - backtests["origin"]).max()
        window = [*origins, "--horizon", str(horizon), *_flags(settings, omit="to")]
        commands = [["backtest", *fit_arguments, *window]]
    if material.forecast:
        commands.append(["forecast", run.name, *_flags(material.forecast)])
    lines = [shlex.join(["mortdb", *words]) for words in commands]
    if run.model == CUSTOM and isinstance(run.fitted_model, FittedSpecification):
        verb, _, *flags = commands[0]
        specification = run.fitted_model.specification
        lines[:1] = [
            f"# This model came from Python. Pass db.{verb} a Specification of:",
            f"#     {type(specification.likelihood).__name__}(),",
            *(f"#     {term!r}," for term in specification.terms),
            *(["#     in_steps=True,"] if specification.in_steps else []),
            # A line break in a name must not end the comment.
            f"# and the keywords for: {' '.join(shlex.join(flags).splitlines())}",
        ]
    lines += [_scenario_command(run.name, scenario) for scenario in material.scenarios[1:]]
    return [*lines, shlex.join(["mortdb", "report", run.name])]


def forecast_command(run_name: str, settings: ForecastSettings) -> str:
    """The command that makes this forecast, as a message gives it."""
    # Double quotes mark the name as an argument when the message is reworded for Python.
    is_plain = re.fullmatch(r"[\w .+-]+", run_name)
    name = f'"{run_name}"' if is_plain else shlex.quote(run_name)
    return f"mortdb forecast {name} {shlex.join(_flags(settings))}"


def _scenario_command(run_name: str, scenario: Scenario) -> str:
    """The command for a scenario, or a comment if flags alone cannot express it."""
    timings = {(shock.ages, shock.start, shock.phase_in) for shock in scenario.shocks}
    future = scenario.future
    if len(timings) > 1 or (future and future.targets):
        return f"# The scenario {scenario.name!r} is defined in the table scenarios."
    flags = []
    if future:
        flags += [
            *_flag("future", future.name),
            *_flag("cause", future.cause),
            *_flag("extra-improvement", future.extra_improvement),
            *_flag("to", future.to),
        ]
    for first in scenario.shocks[:1]:
        flags += [
            *_flag("shock", [(shock.cause, shock.factor) for shock in scenario.shocks]),
            *_flag("method", scenario.method),
            *_flag("shock-ages", first.ages),
            *_flag("from", first.start),
            *_flag("phase-in", first.phase_in if first.start else None),
        ]
    return shlex.join(["mortdb", "scenario", run_name, "--name", scenario.name, *flags])


def _flags(settings: Any, omit: str = "") -> Iterator[str]:
    """The flags for those fields of a settings dataclass that differ from their defaults."""
    for each in fields(settings):
        name = "targets" if each.name == "target_improvement" else each.name
        if name not in (omit, "method_version") and (
            each.default is MISSING or getattr(settings, each.name) != each.default
        ):
            yield from _flag(_FLAGS.get(name, name.replace("_", "-")), getattr(settings, name))


def _flag(name: str, value: Any) -> list[str]:
    """One option as command-line words. A list repeats the flag, and a pair becomes KEY=VALUE."""
    if value is None:
        return []
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    if name == "shock-years":
        value = describe_years(value).split(", ") if value else "none"
    if name in ("years", "ages", "shock-ages"):
        value = "-".join(map(str, value))
    if name == "age-groups" and isinstance(value, tuple):
        value = ",".join(map(str, value))
    values = value if isinstance(value, tuple | list) else [value]
    texts = ("=".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in values)
    return [word for text in texts for word in (f"--{name}", text)]
