"""Preventable and treatable deaths under 75, in a report of observed data."""

from __future__ import annotations

from mortdb.charts.blocks import PER, Section, Table, number, rate_style, span
from mortdb.reporting.sections.causes import STANDARD_NAME
from mortdb.reporting.sections.subject import Subject

_NOTE = (
    "OECD and Eurostat class a death under 75 as preventable if public health could have avoided "
    "it, and as treatable if timely care could have. These are all such deaths as reported, "
    "whatever ages and causes the rest of this report has, in the first and last years that "
    f"give them. Rates are weighted to the ages under 75 of {STANDARD_NAME}. Unresolved deaths "
    "lack the detail of cause or age to be classed, and only the interval's upper end counts them."
)


def avoidable_section(subject: Subject) -> Section:
    """A table of each population and sex, in its first and last years with avoidable rates."""
    rates, rows = subject.data.tables["avoidable_rates"], []
    for series in subject.series:
        own = rates[(rates["population"] == series.population) & (rates["sex"] == series.sex)]
        for row in own[own["year"].isin(own["year"].agg(["min", "max"]))].to_dict("records"):
            style = rate_style(row["treatable_per_100k"])
            kinds = ("preventable", "treatable", "avoidable")
            shown = [number(row[f"{kind}_per_100k"], style) for kind in kinds]
            shown.append(span((row["lower_95"], row["upper_95"]), style))
            shown.append(number(row["unresolved_per_100k"], style))
            rows.append([subject.heading(series), str(row["year"]), *shown])
    figures = ["Preventable", "Treatable", "Avoidable", "95% interval", "Unresolved"]
    title = f"Age-standardised deaths per {PER:,} people under 75"
    return Section("Avoidable deaths", [Table(title, ["People", "Year", *figures], rows, 2, _NOTE)])
