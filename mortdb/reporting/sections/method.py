"""How the figures were made: the method, the fit, its parameters and its residuals."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortdb.charts.blocks import (
    SMALL,
    Block,
    Folded,
    HeatMap,
    KeyEntry,
    Mark,
    Panel,
    Plot,
    Section,
    Table,
    Text,
    number,
)
from mortdb.charts.palette import HEAT_COLOURS, INK, MUTED_INK
from mortdb.cube import Floats
from mortdb.models.protocol import Estimates, Group
from mortdb.reporting.report_data import ReportData
from mortdb.reporting.sections.comparison import method_of
from mortdb.reporting.sections.subject import Subject, View, for_readers, key_of
from mortdb.reporting.shown_measures import YEAR_STEP
from mortdb.runs.cohort_residuals import cohort_summary, residuals_by_cohort

RESIDUAL_LIMIT = 4
MOST_SERIES = 4  # whose residuals are drawn
AXES = {"age": "age", "year": "year", "cohort": "year of birth"}


def method_section(subject: Subject) -> Section:
    """How the figures were made, and then the parameters and diagnostics."""
    blocks: list[Block] = [Text(_method(subject))]
    if subject.data.has_model:
        blocks += [_fit_table(subject), _sampler_table(subject)]
        blocks += [*_parameter_blocks(subject), *_residual_blocks(subject)]
    return Section("Method and diagnostics" if subject.data.has_model else "Method", blocks)


def _method(subject: Subject) -> list[str]:
    data, said = subject.data, []
    if data.experience:
        said += method_of(data.experience, subject.names)
    if forecast := data.forecast:
        said.append(
            f"The forecast is the median of {forecast.draws:,} paths, simulated by the "
            f"{forecast.method} method to {forecast.to}."
        )
    if not subject.measures.expectancy.empty:
        text = (
            "Life expectancy comes from period life tables under the standard convention, in which "
            "a logistic curve carries the rates through the oldest ages."
        )
        if forecast:
            text += f" Its forecast is drawn through one year in {YEAR_STEP}."
        said.append(text)
    return [*said, *for_readers(x for x in subject.measures.notes if x not in data.run.notes)]


def _fit_table(subject: Subject) -> Table:
    run = subject.data.run
    figures = {
        "Cells": (run.n_observations, ",.0f"),
        "Parameters": (run.n_parameters, ",.1f" if run.n_parameters % 1 else ",.0f"),
        "Log-likelihood": (run.log_likelihood, ",.0f"),
        "BIC": (run.bic, ",.0f"),
        "Dispersion": (run.dispersion, ".2f"),
    }
    row = [run.model, run.family, run.options.inference, *(number(*x) for x in figures.values())]
    note = "A dispersion near 1 means that deaths vary about the fit as much as its family assumes."
    columns = ["Model", "Family", "Inference", *figures]
    return Table("The fit", columns, [row], 3, note if math.isfinite(run.dispersion) else "")


def _sampler_table(subject: Subject) -> Table:
    run, rows = subject.data.run, []
    if run.diagnostics is not None:
        worst = {"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"}
        rows = [
            [term, number(r_hat, ".3f"), number(bulk, ",.0f"), number(tail, ",.0f")]
            for term, r_hat, bulk, tail in run.diagnostics.groupby("term").agg(worst).itertuples()
        ]
    note = f"These are the worst of each term. {run.divergences} draws diverged."
    return Table("The sampler", ["Term", "R-hat", "Bulk ESS", "Tail ESS"], rows, note=note)


def _parameter_blocks(subject: Subject) -> list[Block]:
    """A folded chart of each term that varies with age, year or year of birth."""
    blocks: list[Block] = []
    for term in subject.data.run.fitted_model.estimates():
        if term.axis not in AXES or term.term.startswith("log_lambda"):
            continue
        is_shared = all(group.population is group.sex is None for group in term.groups)
        views = subject.views[:1] if is_shared else subject.views
        title = f"The term {term.term}, by {AXES[term.axis]}"
        blocks.append(Folded(title, [_term_plot(subject, term, view) for view in views]))
    return blocks


def _residual_blocks(subject: Subject) -> list[Block]:
    """Folded charts of the residuals by age and year, and by year of birth."""
    cube, run = subject.cube, subject.data.run
    if len(cube.years) < 2 or len(cube.ages) < 2:
        return []
    residuals, maps = run.fitted_model.residuals().deviance, []
    if np.isnan(residuals).all():  # as where the causes are borrowed from a reference
        return []
    low, _, high = HEAT_COLOURS
    key = [KeyEntry("Fewer deaths than fitted", low), KeyEntry("More deaths than fitted", high)]
    reading = (
        f"Age runs upwards. The colour is full at a deviance residual of {RESIDUAL_LIMIT}, and "
        "grey cells were not fitted. A good fit leaves pale speckle, and diagonals are cohorts."
    )
    for series in subject.series[:MOST_SERIES]:
        panels = residual_maps(subject.data, residuals[series.place])
        maps.append(Plot(series.people, reading, key, panels))
    return [Folded("Residuals by age and year", maps), Folded(*_cohorts(subject))]


def residual_maps(data: ReportData, residuals: Floats) -> list[HeatMap]:
    """A map for each cause, from one population and sex's [cause, age, year]."""
    cube, unit = data.run.cube, "Deviance residual"
    return [
        HeatMap(data.names.cause(cause), values, cube.ages, cube.years, RESIDUAL_LIMIT, unit)
        for cause, values in zip(cube.causes, residuals, strict=True)
    ]


def estimate_marks(along: ArrayLike, values: Floats, errors: Floats, colour: str) -> list[Mark]:
    """A term's estimates, within two standard errors."""
    band = Mark("band", colour, along, values - 2 * errors, values + 2 * errors)
    return [band, Mark("fitted", colour, along, values)]


def cohort_marks(rows: pd.DataFrame, colour: str) -> list[Mark]:
    """Each cohort's mean residual, over a band of two standard errors about zero."""
    cohort, mean, error = (
        rows[x].to_numpy(float) for x in ("cohort", "mean_residual", "std_error")
    )
    band = Mark("band", MUTED_INK, cohort, -2 * error, 2 * error)
    return [band, Mark("observed", colour, cohort, mean)]


def _term_plot(subject: Subject, term: Estimates, view: View) -> Plot:
    along = term.labels or subject.cube.labels[term.axis or ""]
    future = subject.data.tables["forecast_period_effects"]
    future = future[future["term"] == term.term].sort_values("year")
    marks: dict[str, list[Mark]] = {}
    for group, values, errors in zip(term.groups, term.values, term.std_errors, strict=True):
        owners = [
            each
            for each in view.series
            if group.population in (None, each.population) and group.sex in (None, each.sex)
        ]
        if not owners:
            continue
        colour = owners[0].colour if len(owners) == 1 else INK
        marks.setdefault(group.cause or "all", []).extend(
            [
                *estimate_marks(along, values, errors, colour),
                *(() if future.empty else _fan(future, group, colour)),
            ]
        )
    panels = [Panel(subject.names.cause(cause), own, SMALL) for cause, own in marks.items()]
    reading = "A band spans two standard errors each way, or a forecast's 95% interval."
    if any(mark.colour == INK for own in marks.values() for mark in own):
        reading += " A black line is shared."
    key = key_of(view, panels, {"band": "Uncertainty"})
    return Plot(view.titled(f"Estimates of {term.term}"), reading, key, panels)


def _fan(future: pd.DataFrame, group: Group, colour: str) -> list[Mark]:
    """A period effect's forecast, which only the classic method makes."""
    for axis, label in group._asdict().items():
        future = future[future[axis].isna() if label is None else future[axis] == label]
    years, median, lower, upper = (
        future[column].to_numpy(float) for column in ("year", "estimate", "lower_95", "upper_95")
    )
    return [Mark("band", colour, years, lower, upper), Mark("forecast", colour, years, median)]


def _cohorts(subject: Subject) -> tuple[str, list[Block]]:
    """How far the residuals follow years of birth, in a paragraph and in charts."""
    title, run = "Residuals by year of birth", subject.data.run
    summary = cohort_summary(run).iloc[0]
    if pd.isna(summary["share"]):
        return title, []
    text = (
        f"Of the residuals' variation, {summary['share']:.0%} lies along cohorts, where chance "
        f"would give {summary['share_by_chance']:.0%}. The cohorts that stand out most, with their "
        f"deaths against the fit's: {summary['standing_out']}."
    )
    rows, blocks = residuals_by_cohort(run), list[Block]([Text([subject.with_names(text)])])
    places = rows.groupby(["population", "sex", "cause"]).indices
    reading = "Each dot is a cohort's mean residual. Chance would keep about 95% in the grey band."
    for series in subject.series[:MOST_SERIES]:
        panels = []
        for cause in subject.cube.causes:
            own = places.get((series.population, series.sex, cause), np.empty(0, int))
            marks = cohort_marks(rows.iloc[own], series.colour)
            panels.append(Panel(subject.names.cause(cause), marks, SMALL))
        blocks.append(Plot(series.people, reading, [], panels))
    return title, blocks
