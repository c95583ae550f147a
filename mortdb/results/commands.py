"""The commands that make a fit, a forecast, a backtest or a scenario from its checked settings.

Each names the choices that the data decided, such as the years, so that it gives the same result
on a database that holds more. It leaves out what is the default.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any

import pandas as pd

from mortdb.cube import Cube
from mortdb.database.amounts import LIVES
from mortdb.database.commands import Command, InputFile
from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import FitOptions
from mortdb.runs.relative import FittedRelative
from mortdb.runs.run import Run
from mortdb.selection import DEFAULT_SCHEME, Selection, describe_years

# The fields whose keyword has another name.
_KEYWORDS = {"populations": "population", "sexes": "sex", "year_weights": "weights"}


def fit_command(run: Run) -> Command:
    """A run that has a reference is fitted by `forecast`, on the scheme of its own data."""
    if isinstance(model := run.fitted_model, FittedRelative):
        chosen = {"reference": model.reference_name, "by": None if model.by == LIVES else model.by}
        if model.data.causes != model.cube.causes:
            chosen["scheme"] = "all" if model.data.causes == ("all",) else DEFAULT_SCHEME
        arguments = selection_of(run) | chosen | {"to": run.cube.years[-1] + 1}
        return Command("forecast", {name: x for name, x in arguments.items() if x is not None})
    return Command("fit", {"model": run.model, **selection_of(run), **keywords_of(run.options)})


def forecast_command(settings: ForecastSettings) -> Command:
    return Command("forecast", keywords_of(settings))


def backtest_command(
    models: Sequence[str],
    selection: Selection,
    options: FitOptions,
    settings: ForecastSettings,
    **periods: Any,
) -> Command:
    """`periods` are the verb's own keywords: `holdout`, or `origins` and `horizon`."""
    method = {name: x for name, x in keywords_of(settings).items() if name not in ("to", "draws")}
    chosen = {**keywords_of(selection), "scheme": selection.scheme, **keywords_of(options)}
    given = {name: _as_given(name, value) for name, value in periods.items() if value is not None}
    return Command(
        "backtest", {"model": list(models), **chosen, **given, **method, "paths": settings.draws}
    )


def scenario_command(scenario: Scenario, cube: Cube, **terms: str) -> Command:
    """`terms` are those of its life tables: `convention` and `closure`."""
    arguments: dict[str, Any] = {"name": scenario.name}
    if future := scenario.future:
        arguments |= {
            "future": future.name,
            "cause": future.cause,
            "extra_improvement": future.extra_improvement,
            "to": future.to,
            "trends": _trends_file(future.targets, cube) if future.targets else None,
        }
    shocks = [
        {
            "cause": shock.cause,
            "factor": shock.factor,
            "ages": _as_given("ages", shock.ages),
            "from": shock.start,
            "phase_in": shock.phase_in if shock.start else None,
        }
        for shock in scenario.shocks
    ]
    timings = {(shock["ages"], shock["from"], shock["phase_in"]) for shock in shocks}
    factors = {x.cause: x.factor for x in scenario.shocks if not set(x.cause) & set("=,")}
    if len(timings) == 1 and len(factors) == len(shocks):
        [(ages, start, phase_in)] = timings
        arguments |= {"shock": factors, "shock_ages": ages, "start": start, "phase_in": phase_in}
    elif shocks:
        arguments["file"] = toml_file("shocks.toml", "shock", shocks)
    if scenario.method != Scenario().method:
        arguments["method"] = scenario.method
    return Command("scenario", {k: x for k, x in (arguments | terms).items() if x is not None})


def selection_of(run: Run) -> dict[str, Any]:
    """The keywords that select the run's data."""
    selection = replace(run.selection, years=run.cube.source_years)
    return {**keywords_of(selection), "scheme": run.scheme}


def keywords_of(settings: Selection | FitOptions | ForecastSettings) -> dict[str, Any]:
    """The stored fields that are not the defaults, as a user would give them."""
    values = {each: getattr(settings, each.name) for each in fields(settings) if each.compare}
    return {
        _KEYWORDS.get(each.name, each.name): _as_given(each.name, value)
        for each, value in values.items()
        if value != each.default and each.name != "method_version"
    }


def toml_file(name: str, heading: str, entries: Sequence[Mapping[str, object]]) -> InputFile:
    """A TOML array of tables. Values that are None are left out."""
    lines = []
    for entry in entries:
        lines.append(f"[[{heading}]]")
        for key, value in entry.items():
            if value is not None:
                lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    return InputFile(name, "\n".join(lines))


def _as_given(name: str, value: Any) -> Any:
    if name == "shock_years":
        return describe_years(value).split(", ") if value else "none"
    if not isinstance(value, tuple):
        return value
    if name in ("years", "ages", "holdout", "origins"):
        return "-".join(map(str, value))
    if name == "age_groups":
        return ",".join(map(str, value))
    if name in ("year_weights", "priors"):
        return {str(key): each for key, each in value}
    return list(value)


def _trends_file(targets: Sequence[float], cube: Cube) -> InputFile:
    """FS5's targets. A row holds up to the next age given, so repeats are left out."""
    cells = product(cube.sexes, cube.causes, cube.ages)
    rows = pd.DataFrame(cells, columns=["sex", "cause", "age"])
    rows["annual_change"] = targets[: len(rows)]
    is_new = rows.groupby(["sex", "cause"])["annual_change"].diff() != 0
    return InputFile.of_table("trends.csv", rows[is_new])
