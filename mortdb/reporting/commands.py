"""The commands that make a run again."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import MISSING, fields
from typing import Any

from mortdb.forecasting.settings import ForecastSettings
from mortdb.reporting.report_data import ReportData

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
    run, backtests = material.run, material.tables["backtests"]
    selection = [*_flags(run.selection)]
    if run.model == "observed":
        return [shlex.join(["mortdb", "report", *selection])]
    chosen = [run.model, *selection, *_flags(run.options), "--name", run.name]
    commands = [["fit", *chosen]]
    if not backtests.empty:
        settings = ForecastSettings.from_json(backtests["settings"].iloc[0])
        origins = [word for year in backtests["origin"] for word in ("--origins", str(year))]
        horizon = (backtests["last_year"] - backtests["origin"]).max()
        window = [*origins, "--horizon", str(horizon), *_flags(settings, but="to")]
        commands = [["backtest", *chosen, *window]]
    if material.forecast:
        commands.append(["forecast", run.name, *_flags(material.forecast)])
    lines = [shlex.join(["mortdb", *words]) for words in commands]
    for each in material.scenarios[1:]:
        if each.trend_change or len({(x.ages, x.start, x.phase_in) for x in each.shocks}) != 1:
            lines.append(f"# The scenario {each.name!r} is defined in the table scenarios.")
            continue
        first = each.shocks[0]
        words = [
            *_flag("shock", [(x.cause, x.factor) for x in each.shocks]),
            "--method",
            each.method,
        ]
        words += [*_flag("shock-ages", first.ages), *_flag("from", first.start)]
        words += _flag("phase-in", first.phase_in if first.start else None)
        lines.append(shlex.join(["mortdb", "scenario", run.name, "--name", each.name, *words]))
    return [*lines, shlex.join(["mortdb", "report", run.name])]


def _flags(settings: Any, but: str = "") -> Iterator[str]:
    """Those that differ from the defaults."""
    for each in fields(settings):
        name = "targets" if each.name == "target_improvement" else each.name
        if name != but and (
            each.default is MISSING or getattr(settings, each.name) != each.default
        ):
            yield from _flag(_FLAGS.get(name, name.replace("_", "-")), getattr(settings, name))


def _flag(name: str, value: Any) -> list[str]:
    if value is None:
        return []
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    if name in ("years", "ages", "shock-ages"):
        value = "-".join(map(str, value))
    values = value if isinstance(value, tuple | list) else [value]
    texts = ("=".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in values)
    return [word for text in texts for word in (f"--{name}", text)]
