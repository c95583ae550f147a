"""What people die of, and each cause's age-standardised death rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortdb.charts.blocks import (
    HALF,
    PER,
    SMALL,
    WIDE,
    Bars,
    BarSeries,
    Block,
    Folded,
    Mark,
    Panel,
    Plot,
    Section,
    Table,
    number,
    rate_style,
    span,
)
from mortdb.charts.tracks import with_total
from mortdb.cube import Floats
from mortdb.reporting.sections.subject import Series, Subject, key_of
from mortdb.runs.frames import measure_frame

STANDARD_NAME = "the European Standard Population of 2013"
MOST_BARS, MOST_COLUMNS = 9, 2  # on the first screen
OPEN_TABLES = 4  # those of further series are folded


def cause_section(subject: Subject) -> Section:
    """A small chart for each cause, and a table for each population and sex."""
    track, blocks = subject.measures.standardised, list[Block]()
    size = SMALL if len(subject.causes) > 1 else WIDE
    reading = (
        f"Rates are weighted to the ages of {STANDARD_NAME}, so a change is not due to an ageing "
        "population. Each panel has a scale of its own, from zero."
    )
    if subject.data.forecast:
        reading += " A band that reaches the top is cut off there."
    if subject.icd_changes:
        reading += " An upright dotted line marks a new ICD revision, at which a cause may jump."
    for view in subject.views:
        panels = [
            Panel(
                name,
                [m for x in view.series for m in track.marks((*x.place, cause), x.colour, PER)],
                size,
                scale="zero",
                rules=subject.icd_changes,
            )
            for cause, name in subject.causes.items()
        ]
        title = view.titled(f"Age-standardised deaths per {PER:,}")
        blocks.append(Plot(title, reading, key_of(view, panels), panels))
    tables = [_table(subject, each) for each in subject.series]
    folded = [Folded(each.title, [each]) for each in tables[OPEN_TABLES:]]
    title = "Death rates by cause" if len(subject.causes) > 1 else "Death rates"
    return Section(title, [*blocks, *tables[:OPEN_TABLES], *folded])


def total_plot(
    subject: Subject,
    reading: str = "",
    rules: Mapping[float, str] | None = None,
    alternative: tuple[str, Floats] | None = None,
) -> Plot:
    """A plot of the standardised rate of all causes.

    `reading` replaces the usual caption, and `rules` are upright lines, as labels by year.
    `alternative` adds a second line: its label, and its rates as [population, sex, year].
    """
    track, panels = subject.measures.standardised, []
    for view in subject.views:
        marks = [m for x in view.series for m in track.marks((*x.place, 0), x.colour, PER)]
        for each in view.series if alternative else ():
            rates = PER * alternative[1][each.place] if alternative else []
            marks.append(Mark("alternative", each.colour, subject.cube.years, rates))
        size = WIDE if len(subject.views) == 1 else HALF
        panels.append(Panel(view.label, marks, size, rules=rules))
    return Plot(
        f"Age-standardised deaths per {PER:,}",
        reading or f"Rates are weighted to the ages of {STANDARD_NAME}, so years compare fairly.",
        key_of(subject.views[0], panels, {"alternative": alternative[0]} if alternative else None),
        panels,
    )


def share_bars(subject: Subject) -> Bars:
    """The largest causes' shares of deaths, in the last year that the series shown all have."""
    cube, series = subject.cube, subject.series[:MOST_COLUMNS]
    source = subject.data.run.fitted_model.source
    deaths = np.array([_deaths(subject, each)[1:] for each in series])  # [series, cause, year]
    has_deaths = (deaths.sum(axis=1) > 0).sum(axis=0)
    place = int(np.flatnonzero(has_deaths == has_deaths.max())[-1])
    totals = deaths[..., place].sum(axis=1, keepdims=True)
    shares = deaths[..., place] / np.where(totals > 0, totals, np.nan)
    order = np.argsort(-np.nan_to_num(shares).sum(axis=0), kind="stable")
    labels, shares = [subject.names.cause(cube.causes[each]) for each in order], shares[:, order]
    if len(order) > MOST_BARS:
        kept = MOST_BARS - 1
        labels[kept:] = [f"The {len(order) - kept} smaller causes"]
        shares = np.column_stack([shares[:, :kept], shares[:, kept:].sum(axis=1)])
    return Bars(
        f"What people died of in {source.years[place]}",
        "Each bar is a cause's share of the observed deaths, at the ages in this report.",
        labels,
        bar_series(subject, series, shares),
        ".0%",
    )


def bar_series(subject: Subject, series: Sequence[Series], values: Floats) -> list[BarSeries]:
    """A column of bars for each series, from [series, label]."""
    return [
        BarSeries(subject.heading(each), each.colour, own.tolist())
        for each, own in zip(series, values, strict=True)
    ]


def standardised_rows(subject: Subject) -> pd.DataFrame:
    """The central standardised rates by cause, as rows of `standardised_rates`."""
    cube, track = subject.cube, subject.measures.standardised
    labels = {"population": cube.populations, "sex": cube.sexes, "cause": cube.causes}
    rate = np.fmax(track.past, track.median)[:, :, 1:]
    rows = measure_frame({**labels, "year": track.years}, [{"rate": rate}])
    return rows.assign(basis=np.where(rows["year"] > cube.years[-1], "forecast", subject.basis))


def _deaths(subject: Subject, series: Series) -> Floats:
    """Deaths at all ages, as [all causes and then each cause, year]. NaN if none are known."""
    deaths = subject.data.run.fitted_model.source.deaths[series.place]
    known = np.where(np.isfinite(deaths).any(axis=1), np.nansum(deaths, axis=1), np.nan)
    return with_total(known, axis=0)


def _table(subject: Subject, series: Series) -> Table:
    """Each cause's deaths, and its rate in the first and last years and at the horizon."""
    track, deaths = subject.measures.standardised, _deaths(subject, series)
    past, *future = (PER * each[series.place] for each in (track.past, *track.future))
    known = np.flatnonzero(np.isfinite(past[0]))
    counted = np.flatnonzero(deaths[0] > 0)
    if not len(known) or not len(counted):
        return Table(series.people, [], [])
    places, last = sorted({known[0], known[-1]}), counted[-1]
    columns = ["Cause", f"Deaths in {track.years[last]}", "Share"]
    columns += [f"{track.years[each]}, {subject.basis}" for each in places]
    if subject.data.forecast:
        columns += [f"{track.years[-1]}, forecast", "95% interval"]
    rows = []
    for cause, name in subject.causes.items():
        count = deaths[cause, last]
        row = [name, number(count, ",.0f"), number(count / deaths[0, last], ".1%")]
        row += [number(rate, rate_style(rate)) for rate in past[cause, places]]
        if subject.data.forecast:
            median, *bounds = (each[cause, -1] for each in future)
            row += [number(median, rate_style(median)), span(bounds, rate_style(median))]
        rows.append(row)
    note = "Forecasts are medians, so the causes need not add up to the total."
    title = f"{series.people}: deaths, and standardised rates per {PER:,}"
    return Table(title, columns, rows, note=note if subject.data.forecast and rows[1:] else "")
