"""The report's HTML. It is one file, with no script, that loads nothing. All text is escaped."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from io import BytesIO

import pandas as pd

from mortdb import __version__
from mortdb.reporting.commands import reproducing_commands
from mortdb.reporting.figures import MAX_SERIES, Chart
from mortdb.reporting.report_data import ReportData

SECTIONS = (
    "Data",
    "Fit",
    "Forecast",
    "Life expectancy",
    "Annuities",
    "Backtest",
    "Diagnostics",
    "Sources",
)
CREDITS = {
    "who": "For WHO's own files: WHO Mortality Database, World Health Organization. The analyses "
    "and conclusions are the author's, and not WHO's.",
    "hmd": "Human Mortality Database: Max Planck Institute for Demographic Research, University of "
    "California, Berkeley, and French Institute for Demographic Studies.",
    "hcd": "Human Cause-of-Death Database: French Institute for Demographic Studies, and Max "
    "Planck Institute for Demographic Research.",
}
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
nav a { margin-right: 1rem; color: #0072b2 }
img { display: block; max-width: 100%; margin: 1.5rem 0 }
table { border-collapse: collapse; margin: 1rem 0; font-size: 14px;
  font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .8rem .25rem 0; border-bottom: 1px solid #e6e6e6;
  vertical-align: top }
pre { white-space: pre-wrap; background: #f5f5f5; padding: 1rem }
.warning { border-left: 4px solid #d55e00; padding-left: 1rem }
"""


def page(material: ReportData, charts: Iterable[Chart]) -> str:
    parts = _texts(material)
    for chart in charts:
        parts[chart.section].append(_image(chart))
    shown = {name: "\n".join(filter(None, each)) for name, each in parts.items() if any(each)}
    links = "".join(f'<a href="#{name.split()[0]}">{name}</a> ' for name in shown)
    body = "".join(f'<h2 id="{name.split()[0]}">{name}</h2>\n{x}\n' for name, x in shown.items())
    title = escape(f"Mortality report: {material.run.name}")
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n{_summary(material)}\n"
        f"<nav>{links}</nav>\n{body}</body></html>\n"
    )


def _summary(material: ReportData) -> str:
    run, tables, cube = material.run, material.tables, material.run.cube
    warnings = {
        "These data are simulated.": tables["sources"]["is_simulated"].any(),
        **dict.fromkeys(run.cautions, True),
        f"The charts show the first {MAX_SERIES} populations and sexes.": len(cube.populations)
        * len(cube.sexes)
        > MAX_SERIES,
    }
    names = ", ".join(tables["populations"]["name"])
    line = (
        f"{names}; {' and '.join(cube.sexes)}; {cube.years[0]}-{cube.years[-1]}; ages "
        f"{cube.age_labels[0]} to {cube.age_labels[-1]}. Scheme: {run.scheme}. Bridging: "
        f"{run.selection.bridge}. Model: {run.model}."
    )
    return _text(line) + "".join(
        f'<p class="warning">{escape(x)}</p>' for x, on in warnings.items() if on
    )


def _texts(material: ReportData) -> dict[str, list[str]]:
    run, tables, forecast = material.run, material.tables, material.forecast
    parts: dict[str, list[str]] = {name: [] for name in SECTIONS}
    parts["Data"] = [
        *map(_text, run.notes),
        _table(tables["quality"], ["population", "severity", "summary"]),
    ]
    if run.model != "observed":
        parts["Fit"].append(
            _table(
                tables["runs"],
                ["family", "inference", "log_likelihood", "n_parameters", "bic", "dispersion"],
            )
        )
    if forecast:
        text = f"By the {forecast.method} method to {forecast.to}, from {forecast.draws:,} draws."
        caution = " Its intervals are known to be too narrow." * (forecast.method == "classic")
        parts["Forecast"].append(_text(text + caution))
    if not (rows := tables["life_expectancy"]).empty:
        years = [run.cube.years[-1], rows["year"].max()]
        keys = ["population", "sex", "year", "age", "scenario"]
        rows = rows[rows["year"].isin(years) & rows["age"].isin([run.cube.ages[0], 65])]
        gains = ["gain", "gain_lower_95", "gain_upper_95"] * (rows["scenario"].nunique() > 1)
        for each in material.scenarios[1:]:
            shocks = ", ".join(f"{x.cause} × {x.factor:g}" for x in each.shocks) or "other trends"
            parts["Life expectancy"].append(_text(f"Scenario {each.name}: {shocks}."))
        parts["Life expectancy"].append(
            _table(rows.sort_values(keys), [*keys, "expectancy", "lower_95", "upper_95", *gains])
        )
    parts["Annuities"].append(
        _table(
            tables["annuities"],
            [
                "scenario",
                "population",
                "sex",
                "year",
                "age",
                "interest",
                "first_payment_age",
                "value",
                "lower_95",
                "upper_95",
            ],
            3,
        )
    )
    scores = pd.concat([tables["backtest_scores"], tables["baseline_scores"]])
    scores = scores.query("breakdown in ('overall', 'cause', 'all causes')")
    parts["Backtest"].append(
        _table(
            scores,
            [
                "run",
                "breakdown",
                "cause",
                "coverage_80",
                "coverage_95",
                "interval_score",
                "weighted_error",
            ],
            3,
        )
    )
    if run.diagnostics is not None:
        worst = {"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"}
        by_term = run.diagnostics.groupby("term", as_index=False).agg(worst)
        parts["Diagnostics"] = [
            _text(f"The worst of each term. {run.divergences} draws diverged."),
            _table(by_term, ["term", *worst], 3),
        ]
    real = tables["sources"].query("not is_simulated")["source"].str.lower()
    parts["Sources"] = [
        *(_text(credit) for source, credit in CREDITS.items() if real.str.contains(source).any()),
        _table(tables["sources"], ["name", "source", "loaded"]),
        _text(f"Made by mortdb {__version__}. With these files loaded, to make it again:"),
        "<pre>" + escape("\n".join(reproducing_commands(material))) + "</pre>",
    ]
    return parts


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(frame: pd.DataFrame, columns: Sequence[str], digits: int = 2) -> str:
    if frame.empty:
        return ""
    shown = frame.filter(columns).rename(columns=lambda name: name.replace("_", " "))
    return str(
        shown.to_html(
            index=False,
            border=0,
            na_rep="",
            justify="left",
            float_format=f"{{:,.{digits}f}}".format,
        )
    )


def _image(chart: Chart) -> str:
    buffer = BytesIO()
    chart.figure.savefig(buffer, format="png", dpi=110, facecolor="white")
    text, data = escape(chart.figure.get_suptitle()), b64encode(buffer.getvalue()).decode()
    return f'<img alt="{text}" src="data:image/png;base64,{data}">'
