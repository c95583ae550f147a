"""Numbers of deaths, past and future, and what their change is due to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.charts.blocks import (
    SMALL,
    WIDE,
    Bars,
    BarSeries,
    Block,
    Panel,
    Plot,
    Section,
    Table,
    Text,
    number,
    span,
)
from mortdb.charts.palette import SERIES_COLOURS
from mortdb.charts.tracks import Track, place_rows
from mortdb.demography.scenarios import BASELINE
from mortdb.reporting.findings.deaths import deaths_findings
from mortdb.reporting.sections.subject import Series, Subject, View, key_of

TITLE = "Numbers of deaths"
PARTS = ("growth", "ageing", "risk")


def deaths_section(subject: Subject) -> Section:
    """What `deaths` stored: the counts by year, their change, and each scenario's gain."""
    if subject.data.tables["projected_death_totals"].empty:
        return Section(TITLE)
    track = _track(subject)
    blocks: list[Block] = [Text(deaths_findings(subject.data.tables, subject.names))]
    blocks += [x for view in subject.views for x in _plots(subject, view, track)]
    blocks += [_changes(subject, each) for each in subject.series]
    return Section(TITLE, [*blocks, _table(subject, track), _scenario_table(subject)])


def _baseline(subject: Subject, table: str) -> pd.DataFrame:
    rows = subject.data.tables[table]
    return rows[(rows["scenario"] == BASELINE) & (rows["year"] > subject.cube.years[-1])]


def _track(subject: Subject) -> Track:
    """Deaths as [population, sex, all causes and then each cause, year]."""
    cube = subject.cube
    by_cause, totals = (
        _baseline(subject, x) for x in ("projected_deaths", "projected_death_totals")
    )
    track = Track.empty(range(cube.years[0], totals["year"].max() + 1), cube, by_age=False)
    observed = np.concatenate([cube.all_causes().deaths, cube.deaths], axis=2)
    track.observed[..., : len(cube.years)] = observed.sum(axis=3)
    place_rows(track, cube, by_cause, totals, median="deaths", lower="lower_95", upper="upper_95")
    return track


def _plots(subject: Subject, view: View, track: Track) -> list[Plot]:
    """One chart of the total, and one with a panel for each leading cause."""

    def panel(cause: int, title: str) -> Panel:
        dying = subject.dying_of(cause, view)
        marks = [x for each in dying for x in track.marks((*each.place, cause), each.colour)]
        return Panel(title, marks, SMALL if causes and cause else WIDE, "zero")

    (first, name), *causes = subject.leading.items()
    total, parts = [panel(first, name)], [panel(*each) for each in causes]
    reading = "The band allows for mortality and for chance, and not for births or migration."
    return [
        Plot(view.titled("Deaths a year"), reading, key_of(view, total), total),
        Plot(view.titled("Deaths a year, by cause"), "Each cause has its own scale.", [], parts),
    ]


def _changes(subject: Subject, series: Series) -> Bars:
    """Das Gupta's split of the change to the last year, for the total and the leading causes."""
    rows, causes = _baseline(subject, "death_changes"), subject.cube.causes
    rows = rows[(rows["population"] == series.population) & (rows["sex"] == series.sex)]
    rows = rows[rows["year"] == rows["year"].max()]
    by_cause = rows.set_index("cause")[list(PARTS)].reindex(causes).to_numpy(float)
    shown = subject.of_series(subject.leading, series)
    values = np.vstack([by_cause.sum(axis=0), by_cause])[list(shown)]
    return Bars(
        f"{subject.heading(series)}: the change in deaths a year, from {rows['from_year'].max()} "
        f"to {rows['year'].max()}",
        "Growth is the part due to the number of people, ageing to how old they are, and risk to "
        "the death rates at each age. The three add up to the change.",
        list(shown.values()),
        [
            BarSeries(part.capitalize(), colour, own.tolist())
            for part, colour, own in zip(PARTS, SERIES_COLOURS, values.T, strict=False)
        ],
        "+,.0f",
    )


def _table(subject: Subject, track: Track) -> Table:
    """The last year of the data and the last year forecast."""
    lines = []
    for series in subject.series:
        for cause, name in subject.of_series(subject.leading, series).items():
            now = track.observed[*series.place, cause, len(subject.cube.years) - 1]
            then, *bounds = (each[*series.place, cause, -1] for each in track.future)
            figures = [number(now, ",.0f"), number(then, ",.0f"), span(bounds, ",.0f")]
            lines.append([subject.heading(series), name, *figures])
    years = [f"{subject.cube.years[-1]}, observed", f"{track.years[-1]}, forecast"]
    return Table("Deaths", ["Population", "Cause", *years, "95% interval"], lines, 2)


def _scenario_table(subject: Subject) -> Table:
    rows = subject.data.tables["deaths_delayed"]
    rows = rows[rows["year"] == rows.groupby("scenario")["year"].transform("max")]
    lines = [
        [
            subject.short_names.people(row["population"], row["sex"]),
            row["scenario"],
            str(row["year"]),
            number(row["deaths_delayed"], "z,.0f"),
            span((row["delayed_lower_95"], row["delayed_upper_95"]), "z,.0f"),
            number(row["years_gained"], "z,.0f"),
            span((row["gained_lower_95"], row["gained_upper_95"]), "z,.0f"),
        ]
        for row in rows.sort_values(["scenario", "population", "sex"]).to_dict("records")
    ]
    figures = ["Deaths delayed", "95% interval", "Years of life gained", "95% interval"]
    note = "Both are totals from the first year of the forecast."
    columns = ["Population", "Scenario", "By", *figures]
    return Table("What each scenario gains", columns, lines, 3, note)
