"""A backtest: forecasts against outcomes, and how often the intervals held."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from mortdb.charts.blocks import HALF, PER, WIDE, Bars, BarSeries, Plot, Section, Table, number
from mortdb.charts.palette import SERIES_COLOURS
from mortdb.charts.tracks import Track, place_rows, rates_by_age
from mortdb.forecasting.intervals import LEVELS
from mortdb.reporting.findings import verdict, worst_biases
from mortdb.reporting.sections.ages import age_panel, age_tabs, first_shown
from mortdb.reporting.sections.subject import Subject, key_of
from mortdb.selection import describe_years

READING = "The model saw only the faint dots. About 19 in 20 bold dots should lie in their band."
_DEATHS = ("observed", "predicted", "lower_95", "upper_95")


def backtest_findings(subject: Subject) -> list[str]:
    """The verdict beside the baseline, and what was held out."""
    run, tables = subject.data.run, subject.data.tables
    own, baseline, trials = (tables[x] for x in ("backtest_scores", "baseline_scores", "backtests"))
    if baseline.empty:
        total = own[own["breakdown"] == "all causes"].iloc[0]
        said = [
            f"{run.model} has a typical miss of {math.expm1(total['weighted_error']):.1%} on "
            f"all-cause death rates. Its 95% intervals held {total['coverage_95']:.0%} of them."
        ]
    else:
        said = verdict(
            pd.concat([own, baseline]),
            run.name,
            baseline["run"].iloc[0],
            f"The model {run.model}",
            same_causes=_has_same_causes(subject),
            biases=worst_biases(tables["backtest_bias"], subject.names),
        ).sentences
    scored = {x for a, b in trials[["origin", "last_year"]].to_numpy() for x in range(a + 1, b + 1)}
    origins = describe_years(trials["origin"].tolist())
    return [
        *said,
        f"It was fitted to the years up to {'each of ' if len(trials) > 1 else ''}{origins}, and "
        f"scored on {describe_years(scored)}, at every age.",
    ]


def outcome_track(subject: Subject) -> Track:
    """The forecast from the earliest origin, with the rates before it and the outcomes."""
    cube, tables = subject.cube, subject.data.tables
    first = tables["backtests"].sort_values("origin").iloc[0]
    track = rates_by_age(cube, range(cube.years[0], first["last_year"] + 1))
    track.observed[..., np.array(track.years) > first["origin"]] = np.nan
    by_cause, totals = (
        rows.assign(**{x: rows[x] / rows["exposure"].where(rows["exposure"] > 0) for x in _DEATHS})
        for rows in (tables["backtest_cells"], tables["backtest_totals"])
    )
    columns = dict(zip(("outcome", "median", "lower", "upper"), _DEATHS, strict=True))
    place_rows(track, cube, by_cause, totals, **columns)
    return track


def outcome_plot(subject: Subject, track: Track) -> Plot:
    """All causes at one age, for the first screen."""
    age, size = first_shown(subject.cube), WIDE if len(subject.views) == 1 else HALF
    panels = [age_panel(track, view, 0, age, view.label, size) for view in subject.views]
    title = f"Forecast against outcome: deaths per {PER:,} at age {subject.cube.age_labels[age]}"
    return Plot(title, _reading(subject), key_of(subject.views[0], panels), panels)


def coverage_bars(subject: Subject) -> Bars:
    """The share of outcomes inside each interval."""
    scores = subject.data.tables["backtest_scores"].set_index("breakdown")
    shown = {"all causes": "All causes together"}
    if len(subject.cube.causes) > 1:
        shown["overall"] = "Cause by cause"
    series = [
        BarSeries(name, colour, [scores.loc[key, f"coverage_{level}"] for level in LEVELS])
        for (key, name), colour in zip(shown.items(), SERIES_COLOURS, strict=False)
    ]
    reading = (
        "Each bar is the share of outcomes, at all ages, that fell inside the interval. A share "
        "below the interval's own means that it was too narrow."
    )
    labels = [f"{level}% interval" for level in LEVELS]
    return Bars("How often the intervals held", reading, labels, series, ".0%")


def backtest_section(subject: Subject, track: Track) -> Section:
    """Each cause's bias, the outcomes at any age, and the scores by cause and by horizon."""
    tables = [_score_table(subject, "cause"), _score_table(subject, "horizon")]
    outcomes = age_tabs(subject, track, "outcome", _reading(subject))
    return Section("Backtest", [_bias_bars(subject), *outcomes, *tables])


def _bias_bars(subject: Subject) -> Bars:
    """Each cause's bias, with the causes of most deaths first."""
    rows = subject.data.tables["backtest_bias"]
    pooled = rows[rows["population"].isna() & rows["bias"].notna()]
    pooled = pooled.sort_values("observed", ascending=False)

    def column(name: str, colour: str, own: pd.DataFrame) -> BarSeries:
        biases = own.set_index("cause")["bias"].reindex(pooled["cause"])
        return BarSeries(name, colour, biases.tolist())

    series = [column("All populations", SERIES_COLOURS[0], pooled)]
    if len(subject.cube.populations) == 1:
        series = [column(x.label, x.colour, rows[rows["sex"] == x.sex]) for x in subject.series]
    reading = (
        "Each bar compares a cause's forecast deaths with those that followed, over all the ages "
        "and years scored. A bar to the right is a forecast that was too high. The causes with "
        "most deaths come first, and the bias of a rare one is largely chance."
    )
    labels = [subject.names.cause(each) for each in pooled["cause"]]
    return Bars("Bias in total deaths", reading, labels, series, "+.0%")


def _reading(subject: Subject) -> str:
    origins = subject.data.tables["backtests"]["origin"]
    return READING + (f" This is the forecast from {origins.min()}." if len(origins) > 1 else "")


def _has_same_causes(subject: Subject) -> bool:
    return set(subject.data.tables["baseline_scores"]["cause"].dropna()) == set(subject.cube.causes)


def _score_table(subject: Subject, breakdown: str) -> Table:
    def by_label(scores: pd.DataFrame) -> dict[str, dict]:
        found = {}
        for row in scores.sort_values(["breakdown", "horizon", "cause"]).to_dict("records"):
            if row["breakdown"] == breakdown == "horizon":
                found[f"{row['horizon']:.0f}"] = row
            elif row["breakdown"] == breakdown:
                found[subject.names.cause(row["cause"])] = row
            elif (row["breakdown"], breakdown) == ("all causes", "cause"):
                found["All causes"] = row
        return found

    tables = subject.data.tables
    own, baseline = by_label(tables["backtest_scores"]), by_label(tables["baseline_scores"])
    if not _has_same_causes(subject):
        baseline = {label: row for label, row in baseline.items() if label == "All causes"}
    rows = []
    for label, row in own.items():
        pair = row, baseline.get(label, {})
        misses = (number(math.expm1(x.get("weighted_error", math.nan)), ".1%") for x in pair)
        held = (number(row[f"coverage_{level}"], ".0%") for level in (80, 95))
        scores = (number(x.get("interval_score", math.nan), ".2f") for x in pair)
        rows.append([label, *misses, *held, *scores])
    columns = ["Typical miss", "Baseline's", "Inside 80%", "Inside 95%", "Interval score"]
    note = "A miss is the mean absolute error of the log rate, weighted by deaths. The interval "
    note += "score adds the 95% interval's width to a penalty for misses, so lower is better."
    for name in tables["baseline_scores"]["run"][:1]:
        note += f" The baseline, in which rates do not change, is the run '{name}'."
    first = "Cause" if breakdown == "cause" else "Years ahead"
    return Table(f"Scores by {first.lower()}", [first, *columns, "Baseline's"], rows, note=note)
