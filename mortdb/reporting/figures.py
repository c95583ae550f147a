"""Chooses and draws the matplotlib figures of `charts` and of `report --charts`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from textwrap import fill
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mortdb.charts.palette import INK
from mortdb.cube import Cube
from mortdb.reporting.charts import panels
from mortdb.reporting.charts.fan import fan_chart, period_effect_fans
from mortdb.reporting.report_data import ReportData
from mortdb.runs.cohort_residuals import residuals_by_cohort
from mortdb.runs.frames import cell_frame

MAX_SERIES = 4  # populations times sexes that are drawn
FAN_AGE = 70  # the fan chart shows the age group that starts nearest to this
NAME_WIDTH = 36  # characters, after which a cause's name takes another line
_NO_TERMS = pd.DataFrame(columns=["term"])


class Chart(NamedTuple):
    """A figure, with the name of its file and the section of the report that shows it."""

    name: str
    section: str
    figure: Figure


def draw_charts(material: ReportData) -> Iterator[Chart]:
    """Draw the charts of each population and sex, then the backtest's coverage if there is one."""
    run, tables, cube = material.run, material.tables, material.run.cube
    observed = cube.deaths / np.where(cube.exposure > 0, cube.exposure, np.nan)
    columns = {"deaths": cube.deaths, "observed": observed, "rate": run.fitted_model.fitted().rate}
    cells = cell_frame(run.name, cube, cube.years, columns)
    frames = {**tables, "cells": cells, "parameters": run.parameters, "residuals": run.residuals}
    if has_cohorts(cube) and not frames["parameters"].empty:
        frames["cohorts"] = residuals_by_cohort(run)
    names = dict(tables["populations"][["population", "name"]].to_numpy())
    for population, sex in islice(product(cube.populations, cube.sexes), MAX_SERIES):
        # A row with no population or sex, such as a shared parameter, belongs to every series.
        series_tables = {
            name: frame[
                frame["population"].fillna(population).eq(population)
                & frame["sex"].fillna(sex).eq(sex)
            ]
            for name, frame in frames.items()
            if {"population", "sex"} <= set(frame)
        }
        label = f"{names.get(population, population)}, {sex}"
        for name, section, figure in _series_charts(cube, series_tables, label):
            _name_causes(figure, material)
            yield Chart(f"{name}-{population}-{sex}".lower(), section, figure)
    if not (scores := tables["backtest_scores"].query("breakdown == 'cause'")).empty:
        figure = panels.coverage(scores, title="How often the intervals held")
        _name_causes(figure, material)
        yield Chart("coverage", "Backtest", figure)


def _name_causes(figure: Figure, data: ReportData) -> None:
    """Put each cause's name in place of its code, in the titles of panels and in the key."""
    names = {code: fill(data.names.cause(code), NAME_WIDTH) for code in data.run.cube.causes}
    for panel in figure.axes:
        if name := names.get(panel.get_title("left")):
            panel.set_title(name, loc="left", color=INK, fontsize=11, parse_math=False)
    for key in figure.legends:
        if {text.get_text() for text in key.get_texts()} <= set(names):
            for text in key.get_texts():
                text.set_text(names[text.get_text()])


def has_cohorts(cube: Cube) -> bool:
    """Whether years of birth can be told apart from both ages and years."""
    return len(cube.ages) > 1 and len(cube.years) > 1


def _series_charts(cube: Cube, tables: dict[str, pd.DataFrame], label: str) -> Iterator[Chart]:
    """The charts of one population and sex. A chart is left out if its table is empty."""
    cells = tables["cells"]
    if (observed := cells.dropna(subset="deaths")).empty:
        return
    if len(cube.causes) > 1 and observed["year"].nunique() > 1:
        title = f"{label}: causes of death"
        yield Chart(
            "shares", "Data", panels.cause_shares(observed, tables["icd_changes"], title=title)
        )
    last, has_model = observed["year"].max(), not tables["parameters"].empty
    shown = "observed (dots) and fitted rates" if has_model else "rates"
    title = f"{label}: {shown} in {last}"
    figure = panels.observed_and_fitted(cells[cells["year"] == last], title=title)
    yield Chart("rates", "Fit" if has_model else "Data", figure)
    terms = set(tables["parameters"]["term"])
    for term, rows in tables["parameters"].groupby("term", sort=False):
        for axis in ("age", "year", "cohort"):
            if rows[axis].notna().all() and not term.startswith("log_lambda"):
                title = f"{label}: {term} by {panels.AXIS_LABELS[axis].lower()}"
                yield Chart(
                    _chart_name(term, terms), "Fit", panels.effects(rows, axis, title=title)
                )
    if has_model and len(cube.years) > 1:
        yield Chart(
            "residuals",
            "Fit",
            panels.residual_maps(tables["residuals"], title=f"{label}: residuals"),
        )
    if "cohorts" in tables and not tables["cohorts"].empty:
        title = f"{label}: residuals by cohort"
        yield Chart(
            "cohort-residuals", "Fit", panels.cohort_residuals(tables["cohorts"], title=title)
        )
    if not tables["forecasts"].empty:
        age_index = int(np.abs(np.array(cube.ages) - FAN_AGE).argmin())
        past, future = (
            rows[rows["age"] == cube.ages[age_index]] for rows in (cells, tables["forecasts"])
        )
        title = f"{label}: forecast at age {cube.age_labels[age_index]}"
        yield Chart(
            "fan", "Forecast", fan_chart(past.assign(rate=past["observed"]), future, title=title)
        )
    for term, future in tables.get("forecast_period_effects", _NO_TERMS).groupby("term"):
        past = tables["parameters"][tables["parameters"]["term"] == term]
        shared = ", which the populations share" if future["population"].isna().all() else ""
        title = f"{label}: forecast of {term}{shared}"
        yield Chart(
            f"{_chart_name(term, terms)}-fan",
            "Forecast",
            period_effect_fans(past, future, title=title),
        )
    if not (rows := tables["life_expectancy"]).empty:
        rows, title = rows[rows["age"].isin([cube.ages[0], 65])], f"{label}: life expectancy"
        yield Chart("life-expectancy", "Life expectancy", panels.life_expectancy(rows, title=title))


def _chart_name(term: str, terms: set[str]) -> str:
    """Charts' names are in lower case, so B needs another name where a model has b too."""
    return f"capital-{term}" if term.lower() in terms - {term} else term
