"""The charts that `charts` returns and that `report --charts` saves, each with its name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice, product

import numpy as np
import pandas as pd

from mortdb.charts.blocks import KeyEntry, Mark, Panel, Plot
from mortdb.charts.by_cause import cause_panels, fan_plot, observed_and_fitted
from mortdb.charts.palette import FURTHER_COLOURS, INK, MUTED_INK, cause_colours, further_colours
from mortdb.demography.scenarios import BASELINE
from mortdb.forecasting.intervals import LEVELS
from mortdb.reporting.findings import DisplayNames
from mortdb.reporting.findings.leading import ranked
from mortdb.reporting.report_data import ReportData
from mortdb.reporting.sections.ages import first_shown
from mortdb.reporting.sections.method import (
    AXES,
    MOST_SERIES,
    cohort_marks,
    estimate_marks,
    residual_maps,
)
from mortdb.reporting.sections.subject import MANY_CAUSES
from mortdb.reporting.shown_measures import yearly_expectancy
from mortdb.runs.cohort_residuals import residuals_by_cohort
from mortdb.runs.display import observed_and_fitted_cells

NamedPlots = Iterator[tuple[str, Plot]]


def named_charts(data: ReportData) -> dict[str, Plot]:
    """The charts of each population and sex, and then the coverage if the run is a backtest's."""
    run, cube, plots = data.run, data.run.cube, {}
    frames = {**data.tables, "cells": observed_and_fitted_cells(run), "parameters": run.parameters}
    frames["life_expectancy"] = yearly_expectancy(data)
    if data.has_model and len(cube.ages) > 1 and len(cube.years) > 1:
        frames["cohorts"] = residuals_by_cohort(run)
    pairs = product(enumerate(cube.populations), enumerate(cube.sexes))
    for (p, population), (s, sex) in islice(pairs, MOST_SERIES):
        # A row with no population or sex, such as a shared parameter, belongs to every series.
        tables = {
            name: frame[
                frame["population"].fillna(population).eq(population)
                & frame["sex"].fillna(sex).eq(sex)
            ]
            for name, frame in frames.items()
            if {"population", "sex"} <= set(frame)
        }
        if tables["cells"]["deaths"].isna().all():
            continue
        label = f"{data.names.population(population)}, {sex}"
        for name, plot in (
            *_data_plots(data, tables, label, (p, s)),
            *_fit_plots(data, tables, label, (p, s)),
            *_forecast_plots(data, tables, label),
        ):
            plots[f"{name}-{population}-{sex}".lower()] = plot
    if not (scores := data.tables["backtest_scores"].query("breakdown == 'cause'")).empty:
        plots["coverage"] = _coverage(scores, data.names.cause)
    return plots


def _data_plots(
    data: ReportData, tables: dict[str, pd.DataFrame], label: str, place: tuple[int, int]
) -> NamedPlots:
    cells = tables["cells"]
    observed = cells.dropna(subset="deaths")
    if len(data.run.cube.causes) > 1 and observed["year"].nunique() > 1:
        title = f"{label}: causes of death"
        totals = np.nansum(data.run.cube.all_causes().deaths[place], axis=(0, 1))
        by_year = pd.Series(totals, data.run.cube.years)
        yield "shares", _shares(title, observed, by_year, tables["icd_changes"], data.names)
    last = observed["year"].max()
    title = (
        f"{label}: {'observed (dots) and fitted rates' if data.has_model else 'rates'} in {last}"
    )
    yield "rates", observed_and_fitted(title, cells[cells["year"] == last], "age", data.names.cause)


def _fit_plots(
    data: ReportData, tables: dict[str, pd.DataFrame], label: str, place: tuple[int, int]
) -> NamedPlots:
    for (term, rows), axis in product(tables["parameters"].groupby("term", sort=False), AXES):
        if rows[axis].notna().all() and not str(term).startswith("log_lambda"):
            plot = _estimates(f"{label}: {term} by {AXES[axis]}", rows, axis, data.names.cause)
            yield _term_name(str(term), tables), plot
    if data.has_model and len(data.run.cube.years) > 1:
        maps = residual_maps(data, data.run.fitted_model.residuals().deviance[place])
        yield "residuals", Plot(f"{label}: residuals", "", [], maps, "Year", "Age")
    if "cohorts" in tables and not tables["cohorts"].empty:
        panels = cause_panels(tables["cohorts"], cohort_marks, data.names.cause)
        title, axes = f"{label}: residuals by cohort", ("Year of birth", "Mean deviance residual")
        yield "cohort-residuals", Plot(title, "", [], panels, *axes)


def _forecast_plots(data: ReportData, tables: dict[str, pd.DataFrame], label: str) -> NamedPlots:
    cube, name_of = data.run.cube, data.names.cause
    if not tables["forecasts"].empty:
        age = first_shown(cube)
        past, future = (
            x[x["age"] == cube.ages[age]] for x in (tables["cells"], tables["forecasts"])
        )
        future = future.sort_values("cause", key=lambda x: x.map(cube.causes.index))
        title = f"{label}: forecast at age {cube.age_labels[age]}"
        yield "fan", fan_plot(title, past.assign(rate=past["observed"]), future, name_of)
    for term, future in tables["forecast_period_effects"].groupby("term"):
        past = tables["parameters"][tables["parameters"]["term"] == term]
        shared = ", which the populations share" if future["population"].isna().all() else ""
        title = f"{label}: forecast of {term}{shared}"
        plot = fan_plot(title, past, future, name_of, is_period_effect=True)
        yield f"{_term_name(str(term), tables)}-fan", plot
    if not (rows := tables["life_expectancy"]).empty:
        yield "life-expectancy", _life_expectancy(f"{label}: life expectancy", rows)


def _term_name(term: str, tables: dict[str, pd.DataFrame]) -> str:
    """Charts' names are in lower case, so B needs another name where a model has b too."""
    others = set(tables["parameters"]["term"]) - {term}
    return f"capital-{term}" if term.lower() in others else term


def _shares(
    title: str,
    cells: pd.DataFrame,
    totals: pd.Series,
    icd_changes: pd.DataFrame,
    names: DisplayNames,
) -> Plot:
    """Each cause's share of deaths by year, stacked, with a line at each change of ICD revision.

    Of many causes, only the leading ones are drawn. The space above them holds all the rest.
    """
    deaths = cells.pivot_table("deaths", "year", "cause", "sum", sort=False).sort_index()
    deaths = deaths.reindex(range(deaths.index[0], deaths.index[-1] + 1))
    if len(deaths.columns) > MANY_CAUSES:
        deaths = deaths[ranked(deaths.iloc[-1].to_dict(), names)[: len(FURTHER_COLOURS)]]
    totals = np.fmax(totals[deaths.index], deaths.sum(axis=1))
    shares = 100 * deaths.div(totals, axis=0)
    tops, colours = shares.cumsum(axis=1), cause_colours(deaths.columns)
    marks = [Mark("swatch", colours[x], deaths.index, tops[x] - shares[x], tops[x]) for x in deaths]
    changes = zip(icd_changes["year"], icd_changes["to_revision"], strict=True)
    panel = Panel("", marks, rules={year - 0.5: f"ICD-{revision}" for year, revision in changes})
    key = [KeyEntry(names.cause(cause), colours[cause]) for cause in deaths.columns[::-1]]
    return Plot(title, "", key, [panel], "Year", "Share of deaths (%)")


def _estimates(title: str, term: pd.DataFrame, axis: str, name_of: Callable[[str], str]) -> Plot:
    """One term of `parameters` along its age, year or cohort."""

    def marks(rows: pd.DataFrame, colour: str) -> list[Mark]:
        along, values, errors = (rows[x].to_numpy(float) for x in (axis, "estimate", "std_error"))
        return estimate_marks(along, values, errors, colour)

    panels = cause_panels(term, marks, name_of)
    return Plot(title, "", [], panels, AXES[axis].capitalize(), "Estimate")


def _life_expectancy(title: str, rows: pd.DataFrame) -> Plot:
    """A panel for each age and a line for each scenario, from rows of `life_expectancy`."""
    others = sorted(set(rows["scenario"]) - {BASELINE})
    colours = {BASELINE: INK, **dict(zip(others, further_colours(len(others)), strict=True))}
    panels = []
    for age, of_age in rows.sort_values("year").groupby("age"):
        marks = []
        for name, colour in colours.items():
            own = of_age[of_age["scenario"] == name]
            marks.append(Mark("band", colour, own["year"], own["lower_95"], own["upper_95"]))
            marks.append(Mark("fitted", colour, own["year"], own["expectancy"]))
        panels.append(Panel(f"At age {age}", marks))
    key = [KeyEntry(name, colour, "fitted") for name, colour in colours.items()]
    if (rows["upper_95"] > rows["lower_95"]).any():
        key.append(KeyEntry("95% interval", MUTED_INK, "band"))
    return Plot(title, "", key, panels, "Year", "Years")


def _coverage(scores: pd.DataFrame, name_of: Callable[[str], str]) -> Plot:
    """Actual against nominal coverage, from `backtest_scores`. The diagonal is calibration."""
    colours = cause_colours(scores["cause"])
    marks = [Mark("alternative", MUTED_INK, [45, 100], [45, 100])]
    for row in scores.to_dict("records"):
        held = 100 * np.array([row[f"coverage_{level}"] for level in LEVELS])
        marks += [Mark(kind, colours[row["cause"]], LEVELS, held) for kind in ("fitted", "outcome")]
    key = [KeyEntry(name_of(cause), colours[cause], "fitted") for cause in scores["cause"]]
    axes = ("Interval (%)", "Outcomes inside it (%)")
    return Plot("How often the intervals held", "", key, [Panel("", marks)], *axes)
