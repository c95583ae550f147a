"""The last sections: annuities, notes on the data, the method and its diagnostics, and sources."""

from __future__ import annotations

import math

import pandas as pd

from mortdb.charts.blocks import Block, Section, Table, Text, number, span
from mortdb.reporting.findings.phrases import listed
from mortdb.reporting.sections.parameters import parameter_blocks, residual_blocks
from mortdb.reporting.sections.subject import MOST_POPULATIONS, Subject
from mortdb.reporting.shown_measures import YEAR_STEP

_BRIDGES = {
    "none": "Changes of ICD revision are not bridged.",
    "published": "Changes of ICD revision are bridged by published ratios.",
    "continuity": "Changes of coding are bridged so that each series is continuous.",
}


def scope(subject: Subject) -> str:
    """The line under the title, which says what was selected and fitted."""
    cube, run = subject.data.run.fitted_model.source, subject.data.run
    sexes = listed([subject.names.sex(each) for each in cube.sexes]).capitalize()
    years = "-".join(map(str, sorted({cube.years[0], cube.years[-1]})))
    parts = [f"{sexes}, ages {cube.age_labels[0]} to {cube.age_labels[-1]}", f"Data for {years}"]
    if len(cube.causes) > 1:
        parts.append(f"{len(cube.causes)} causes (scheme {run.scheme})")
    if subject.data.has_model:
        parts += [f"Model {run.model}", f"Run {run.name}"]
    if len(cube.populations) > MOST_POPULATIONS:
        parts.append(f"The charts show the first {MOST_POPULATIONS} populations")
    return " · ".join(parts)


def annuity_section(subject: Subject) -> Section:
    """The run's stored annuities."""
    stored = subject.data.tables["annuities"]
    labels = ["Population", "Scenario", "Year", "Age", "First payment", "Interest", "Closure"]
    rows = [
        [
            subject.names.people(row["population"], row["sex"]),
            *(str(row[name]) for name in ("scenario", "year", "age")),
            f"At {row['first_payment_age']}, {row['timing']}",
            f"{row['interest']:.2%}",
            str(row["closure"]),
            number(row["value"], ".3f"),
            span((row["lower_95"], row["upper_95"]), ".3f"),
        ]
        for row in stored.sort_values(["population", "sex", "year", "age"]).to_dict("records")
    ]
    columns = [*labels, "Value", "95% interval"]
    return Section("Annuities", [Table("The value of 1 a year", columns, rows, len(labels))])


def data_section(subject: Subject) -> Section:
    """What was done to the data, and what `mortdb check` finds in them."""
    run, quality = subject.data.run, subject.data.tables["quality"]
    said = [_BRIDGES.get(run.selection.bridge, "")] if len(subject.cube.causes) > 1 else []
    if run.selection.redistribute:
        said.append("Ill-defined deaths are shared among the natural causes.")
    if "summary" in quality:
        who, what = quality["population"].map(subject.names.population), quality["summary"]
    else:  # many populations are listed together
        who, what = quality["populations"], quality["kind"].str.replace("_", " ")
    rows = [
        [name, severity.capitalize(), text[:1].upper() + text[1:]]
        for name, severity, text in zip(who, quality["severity"], what, strict=True)
    ]
    table = Table("Findings on data quality", ["Population", "Severity", "Finding"], rows, 3)
    notes = dict.fromkeys(filter(None, [*said, *run.notes]))
    return Section("Data and notes", [Text([subject.with_names(x) for x in notes]), table])


def method_section(subject: Subject) -> Section:
    """How the figures were made, and then the parameters and diagnostics."""
    blocks: list[Block] = [Text(_method(subject))]
    if subject.data.has_model:
        blocks += [_fit_table(subject), _sampler_table(subject)]
        blocks += [*parameter_blocks(subject), *residual_blocks(subject)]
    return Section("Method and diagnostics" if subject.data.has_model else "Method", blocks)


def source_blocks(subject: Subject) -> list[Block]:
    """The publishers' credits, and the files loaded."""
    credits, files = subject.data.tables["credits"], subject.data.tables["sources"]
    lines = [
        credit if pd.isna(terms) else f"{credit} Terms of use: {terms}"
        for credit, terms in zip(credits["credit"], credits["terms"], strict=True)
    ]
    rows = files[["name", "source", "loaded"]].to_numpy().tolist()
    return [Text(lines), Table("Files", ["Name", "Layout", "Loaded"], rows, 3)]


def _method(subject: Subject) -> list[str]:
    data, said = subject.data, []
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
    return [*said, *dict.fromkeys(x for x in subject.measures.notes if x not in data.run.notes)]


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
