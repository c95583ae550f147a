"""The report's HTML. It is one file, with no script, that loads nothing. All text is escaped."""

from __future__ import annotations

import pandas as pd

from mortdb.charts.blocks import Block, Section, Table, Text
from mortdb.notes import Note
from mortdb.progress import Progress, no_progress
from mortdb.reporting.findings.phrases import listed
from mortdb.reporting.report_data import ReportData, stored_measures
from mortdb.reporting.sections.ages import age_section, run_track
from mortdb.reporting.sections.avoidable import avoidable_section
from mortdb.reporting.sections.causes import cause_section
from mortdb.reporting.sections.deaths import deaths_section
from mortdb.reporting.sections.definitions import definitions_section
from mortdb.reporting.sections.drivers import drivers_section
from mortdb.reporting.sections.expectancy import expectancy_section, scenario_section
from mortdb.reporting.sections.leads import lead_of
from mortdb.reporting.sections.method import method_section
from mortdb.reporting.sections.subject import MOST_POPULATIONS, Subject, for_readers
from mortdb.reporting.sections.valuation import valuation_section
from mortdb.reporting.shown_measures import shown_measures
from mortdb.reporting.templating import render

_BRIDGES = {
    "none": "Changes of ICD revision are not bridged.",
    "published": "Changes of ICD revision are bridged by published ratios.",
    "continuity": "Changes of coding are bridged so that each series is continuous.",
}


def subject_of(data: ReportData, progress: Progress = no_progress) -> Subject:
    """The report's data, with the measures that it shows."""
    return Subject(data, shown_measures(data, progress))


def cautions_of(subject: Subject) -> list[Note]:
    """The reasons not to rely on the run, its forecast or the report's own measures."""
    data = subject.data
    return list(dict.fromkeys([*data.run.cautions, *data.cautions, *subject.measures.cautions]))


def page_of(subject: Subject) -> str:
    """The whole HTML document. A section that has nothing to show is left out."""
    data, by_age = subject.data, run_track(subject)
    lead = lead_of(subject, by_age)
    sections = [
        lead.section,
        drivers_section(subject),
        valuation_section(subject),
        cause_section(subject),
        definitions_section(subject),
        age_section(subject, by_age),
        expectancy_section(subject),
        avoidable_section(subject),
        scenario_section(subject),
        deaths_section(subject),
        *(x.section(data.tables[x.reported_table()], data.names) for x in stored_measures()),
        _data_section(subject),
        method_section(subject),
    ]
    return render(
        "report.html",
        lead=lead,
        scope=_scope(subject),
        is_simulated=data.tables["sources"]["is_simulated"].any(),
        cautions=[*for_readers(cautions_of(subject)), *_reader_cautions(data)],
        sections=[each for each in sections if each],
        sources=_source_blocks(subject),
        commands=data.commands,
    )


def _reader_cautions(data: ReportData) -> list[str]:
    """What the reader must be told, though whoever made the run chose it."""
    said = []
    if data.forecast and data.forecast.method == "classic":
        said.append("The classic method's intervals are known to be too narrow.")
    if rules := data.other_life_table_rules:
        said.append(
            f"The run's stored life tables use {rules}. This report uses the standard convention "
            "and the logistic closure, so its life expectancies differ from the stored ones."
        )
    return said


def _scope(subject: Subject) -> str:
    """The line under the title, which says what was selected and fitted."""
    cube, run = subject.data.run.fitted_model.source, subject.data.run
    if subject.data.experience:
        cube = subject.data.experience.cube
    sexes = listed([subject.names.sex(each) for each in cube.sexes]).capitalize()
    years = "-".join(map(str, sorted(set(cube.source_years))))
    parts = [f"{sexes}, ages {cube.age_labels[0]} to {cube.age_labels[-1]}", f"Data for {years}"]
    if len(cube.causes) > 1:
        parts.append(f"{len(cube.causes)} causes (scheme {run.scheme})")
    if subject.data.has_model:
        parts += [f"Model {run.model}", f"Run {run.name}"]
    if len(cube.populations) > len(subject.cube.populations):
        parts.append(f"After the comparison, only the {MOST_POPULATIONS} largest are shown")
    elif len(cube.populations) > MOST_POPULATIONS:
        parts.append(f"The charts show the first {MOST_POPULATIONS} populations")
    return " · ".join(parts)


def _data_section(subject: Subject) -> Section:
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
    if subject.data.experience:
        said += for_readers(subject.data.experience.notes)
    notes = dict.fromkeys(filter(None, [*said, *for_readers(run.notes)]))
    return Section("Data and notes", [Text([subject.with_names(x) for x in notes]), table])


def _source_blocks(subject: Subject) -> list[Block]:
    """The publishers' credits, and the files loaded."""
    credits, files = subject.data.tables["credits"], subject.data.tables["sources"]
    lines = [
        credit if pd.isna(terms) else f"{credit} Terms of use: {terms}"
        for credit, terms in zip(credits["credit"], credits["terms"], strict=True)
    ]
    rows = files[["name", "source", "loaded"]].to_numpy().tolist()
    return [Text(lines), Table("Files", ["Name", "Layout", "Loaded"], rows, 3)]
