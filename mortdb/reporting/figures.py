"""Every chart that a run has the figures for."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mortdb.analysis.frames import cell_frame
from mortdb.reporting.charts import panels
from mortdb.reporting.charts.fan import fan_chart
from mortdb.reporting.report_data import ReportData

MAX_SERIES = 4  # populations times sexes that are drawn
FAN_AGE = 70


class Chart(NamedTuple):
    name: str
    section: str
    figure: Figure


def draw_charts(material: ReportData) -> Iterator[Chart]:
    run, tables, cube = material.run, material.tables, material.run.cube
    observed = cube.deaths / np.where(cube.exposure > 0, cube.exposure, np.nan)
    columns = {"deaths": cube.deaths, "observed": observed, "rate": run.fitted_model.fitted().rate}
    cells = cell_frame(run.name, cube, cube.years, columns)
    frames = {**tables, "cells": cells, "parameters": run.parameters, "residuals": run.residuals}
    names = dict(tables["populations"][["population", "name"]].to_numpy())
    for population, sex in islice(product(cube.populations, cube.sexes), MAX_SERIES):
        own = {
            name: frame[
                frame["population"].fillna(population).eq(population)
                & frame["sex"].fillna(sex).eq(sex)
            ]
            for name, frame in frames.items()
            if {"population", "sex"} <= set(frame)
        }
        for name, section, figure in _of_series(
            material, own, f"{names.get(population, population)}, {sex}"
        ):
            yield Chart(f"{name}-{population}-{sex}".lower(), section, figure)
    if not (scores := tables["backtest_scores"].query("breakdown == 'cause'")).empty:
        yield Chart(
            "coverage", "Backtest", panels.coverage(scores, title="How often the intervals held")
        )


def _of_series(material: ReportData, own: dict[str, pd.DataFrame], who: str) -> Iterator[Chart]:
    cube, cells = material.run.cube, own["cells"]
    if (seen := cells.dropna(subset="deaths")).empty:
        return
    if len(cube.causes) > 1 and seen["year"].nunique() > 1:
        title = f"{who}: causes of death"
        yield Chart("shares", "Data", panels.cause_shares(seen, own["icd_changes"], title=title))
    last, has_model = seen["year"].max(), not own["parameters"].empty
    title = f"{who}: {'observed (dots) and fitted ' * has_model}rates in {last}"
    figure = panels.observed_and_fitted(cells[cells["year"] == last], title=title)
    yield Chart("rates", "Fit" if has_model else "Data", figure)
    for term, rows in own["parameters"].groupby("term", sort=False):
        for axis in ("age", "year", "cohort"):
            if rows[axis].notna().all() and not term.startswith("log_lambda"):
                yield Chart(
                    term, "Fit", panels.effects(rows, axis, title=f"{who}: {term} by {axis}")
                )
    if has_model and len(cube.years) > 1:
        yield Chart(
            "residuals", "Fit", panels.residual_maps(own["residuals"], title=f"{who}: residuals")
        )
    if not own["forecasts"].empty:
        place = int(np.abs(np.array(cube.ages) - FAN_AGE).argmin())
        past, future = (x[x["age"] == cube.ages[place]] for x in (cells, own["forecasts"]))
        title = f"{who}: forecast at age {cube.age_labels[place]}"
        yield Chart(
            "fan", "Forecast", fan_chart(past.assign(rate=past["observed"]), future, title=title)
        )
    if not (rows := own["life_expectancy"]).empty:
        rows, title = rows[rows["age"].isin([cube.ages[0], 65])], f"{who}: life expectancy"
        yield Chart("life-expectancy", "Life expectancy", panels.life_expectancy(rows, title=title))
