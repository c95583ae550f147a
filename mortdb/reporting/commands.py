"""The shell commands that reproduce a report on a fresh database."""

from __future__ import annotations

import re
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.custom import CUSTOM
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.options import FitOptions
from mortdb.reporting.data_commands import data_commands
from mortdb.reporting.measure_commands import measure_commands
from mortdb.reporting.shell import command, comment, flag, flags_of
from mortdb.runs.backtesting import BASELINE
from mortdb.runs.run import Run

if TYPE_CHECKING:
    from mortdb.reporting.report_data import ReportData


def reproducing_commands(material: ReportData) -> list[str]:
    """The commands that load the data, make the run and all that rests on it, and report it.

    A command that writes a file in a here-document has several lines.
    """
    run, tables, forecast = material.run, material.tables, material.forecast
    lines = data_commands(tables)
    is_demo = any(tables["provenance_loads"]["verb"].dropna() == "demo")
    if is_demo:  # without --db, the demo would use a database of its own
        lines.insert(0, 'export MORTDB_DB="${MORTDB_DB:-demo.duckdb}"')
    if run.is_stale:
        lines.insert(0, comment("The data have changed since this run, so its numbers will too."))
    last_year = forecast.to if forecast else run.cube.years[-1]
    measures = measure_commands(run, last_year, material.scenarios[1:], tables)
    if run.model == "observed":
        if not measures:
            return [*lines, command("report", (), _selection(run))]
        lines.append(command("lifetable", (), [*_selection(run), "--name", run.name]))
    elif tables["provenance_backtests"].empty:
        flags = [*_selection(run), *flags_of(run.options), "--name", run.name]
        if is_demo:
            flags.append("--replace")  # the demo stores a run of its own
        lines += _model_commands(run, "fit", [run.model], flags)
    else:
        lines += _backtest_commands(run, tables["provenance_backtests"])
    if forecast:
        lines.append(command("forecast", [run.name], flags_of(forecast)))
    return [*lines, *measures, command("report", [run.name])]


def forecast_command(run_name: str, settings: ForecastSettings) -> str:
    """The command that makes this forecast, as a message gives it."""
    if run_name.startswith("-"):
        return command("forecast", [run_name], flags_of(settings))
    # Double quotes mark the name as an argument when the message is reworded for Python.
    is_plain = re.fullmatch(r"[\w .+-]+", run_name)
    name = f'"{run_name}"' if is_plain else shlex.quote(run_name)
    return f"mortdb forecast {name} {shlex.join(flags_of(settings))}"


def _selection(run: Run, scheme: str | None = None) -> list[str]:
    """The run's selection, with the years and the scheme that any defaults came to."""
    selection = replace(run.selection, years=(run.cube.years[0], run.cube.years[-1]))
    return [*flags_of(selection, omit=["scheme"]), "--scheme", scheme or run.scheme]


def _backtest_commands(run: Run, trials: pd.DataFrame) -> list[str]:
    """The backtest of every model that was scored together. `trials` has each one's origins."""
    first = trials["run"].iloc[0]
    trials = trials[trials["model"] != BASELINE]
    if trials.empty:
        return [comment(f"'{run.name}' is the baseline of a backtest that is no longer stored.")]
    runs = trials.drop_duplicates("run")
    # A later run's name ends in its scheme only if the model was given as MODEL:SCHEME.
    is_plain = runs["run"] == first + "-" + runs["model"]
    scheme = [*runs["scheme"][is_plain], runs["scheme"].iloc[0]][0]
    is_plain |= (runs["run"] == first) & (runs["scheme"] == scheme)
    models = runs["model"].where(is_plain, runs["model"] + ":" + runs["scheme"])
    # What differs between models or origins was not given, but came from their defaults.
    options = [FitOptions.from_json(text) for text in runs["options"]]
    settings = [ForecastSettings.from_json(text) for text in trials["settings"]]
    shocks = {year for each in settings for year in each.shock_years or ()}
    is_given = all(each.shock_years is not None for each in settings)
    orders = list(dict.fromkeys(text for each in settings for text in each.order or ()))
    flags = [
        *_selection(run, scheme),
        *flags_of(*options, omit=["draws", "seed"]),
        *flag("fit-draws", options[0].draws),
        *flag("origins", sorted(set(trials["origin"]))),
        *flag("horizon", (trials["last_year"] - trials["origin"]).max()),
        *flag("holdout", (trials["first_scored"].min(), trials["last_year"].max())),
        *flags_of(*settings, omit=["to", "draws", "shock_years", "order"]),
        *flag("shock-years", sorted(shocks) if is_given else None),
        *flag("order", orders),
        *flag("draws", settings[0].draws),
        *("--name", first),
    ]
    return _model_commands(run, "backtest", list(models), flags)


def _model_commands(run: Run, verb: str, models: list[str], flags: list[str]) -> list[str]:
    """The command for named models, or comments for a user's own, which no command can name."""
    named = [each for each in models if each.partition(":")[0] != CUSTOM]
    if run.model != CUSTOM and models[0] in named:
        left_out = comment("A model that came from Python is left out of this backtest.")
        return [*([left_out] if named != models else []), command(verb, named, flags)]
    lines = [f"This model came from Python. Pass db.{verb} a Specification of:"]
    if run.model == CUSTOM and isinstance(run.fitted_model, FittedSpecification):
        specification = run.fitted_model.specification
        lines.append(f"    {type(specification.likelihood).__name__}(),")
        lines += [f"    {term!r}," for term in specification.terms]
        if specification.in_steps:
            lines.append("    in_steps=True,")
    else:
        lines = [f"This backtest began with a model from Python. Pass db.{verb} its Specification,"]
    if named:
        lines.append(f"and the models {', '.join(named)},")
    return [comment(line) for line in (*lines, f"and the keywords for: {shlex.join(flags)}")]
