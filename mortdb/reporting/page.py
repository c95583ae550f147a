"""The report's HTML. It is one file, with no script, that loads nothing. All text is escaped."""

from __future__ import annotations

from mortdb.progress import Progress, no_progress
from mortdb.reporting.commands import reproducing_commands
from mortdb.reporting.report_data import STANDARD, ReportData
from mortdb.reporting.sections import appendix
from mortdb.reporting.sections.ages import age_section, run_track
from mortdb.reporting.sections.causes import cause_section
from mortdb.reporting.sections.expectancy import expectancy_section, scenario_section
from mortdb.reporting.sections.leads import lead_of
from mortdb.reporting.sections.subject import Subject
from mortdb.reporting.shown_measures import shown_measures
from mortdb.reporting.templating import render


def subject_of(data: ReportData, progress: Progress = no_progress) -> Subject:
    """The report's data, with the measures that it shows."""
    return Subject(data, shown_measures(data, data.standard(STANDARD), progress))


def cautions_of(subject: Subject) -> list[str]:
    """The reasons not to rely on the run, its forecast or the report's own measures."""
    data = subject.data
    return list(dict.fromkeys([*data.run.cautions, *data.cautions, *subject.measures.cautions]))


def page_of(subject: Subject) -> str:
    """The whole HTML document. A section that has nothing to show is left out."""
    data, by_age = subject.data, run_track(subject)
    lead = lead_of(subject, by_age)
    sections = [
        lead.section,
        cause_section(subject),
        age_section(subject, by_age),
        expectancy_section(subject),
        scenario_section(subject),
        appendix.annuity_section(subject),
        appendix.data_section(subject),
        appendix.method_section(subject),
    ]
    return render(
        "report.html",
        lead=lead,
        scope=appendix.scope(subject),
        is_simulated=data.tables["sources"]["is_simulated"].any(),
        cautions=[*cautions_of(subject), *_reader_cautions(data)],
        sections=[each for each in sections if each],
        sources=appendix.source_blocks(subject),
        commands=reproducing_commands(data),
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
