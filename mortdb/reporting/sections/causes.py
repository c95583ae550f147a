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
from mortdb.cube import Floats
from mortdb.reporting.findings.leading import ranked
from mortdb.reporting.sections.subject import Series, Subject, View, key_of
from mortdb.runs.frames import measure_frame

STANDARD_NAME = "the European Standard Population of 2013"
MOST_BARS, MOST_COLUMNS = 9, 2  # on the first screen
OPEN_TABLES = 4  # those of further series are folded
RANKED = 10


def cause_section(subject: Subject) -> Section:
    """A small chart for each cause, and a table for each population and sex.

    Of many causes, the leading ones are ranked and drawn first, and the rest are folded.
    """
    track, blocks = subject.measures.standardised, list[Block]()
    rest = {place: name for place, name in subject.causes.items() if place not in subject.leading}
    size = SMALL if len(subject.causes) > 1 else WIDE
    reading = (
        f"Rates are weighted to the ages of {STANDARD_NAME}, so a change is not due to an ageing "
        "population. Each panel has a scale of its own, from zero."
    )
    if subject.data.forecast:
        reading += " A band that reaches the top is cut off there."
    if subject.icd_changes:
        reading += " An upright dotted line marks a new ICD revision, at which a cause may jump."
    if (np.isnan(track.observed) & np.isfinite(track.observed[:, :, :1])).any():
        reading += " A cause has no figure in the years whose list of causes cannot give it."

    def plot(view: View, causes: Mapping[int, str]) -> Plot:
        panels = [
            Panel(
                name,
                [
                    m
                    for x in subject.dying_of(cause, view)
                    for m in track.marks((*x.place, cause), x.colour, PER)
                ],
                size,
                scale="zero",
                rules=subject.icd_changes,
            )
            for cause, name in causes.items()
        ]
        title = view.titled(f"Age-standardised deaths per {PER:,}")
        return Plot(title, reading, key_of(view, panels), panels)

    if rest:
        blocks += [_ranking(subject, each) for each in subject.series[:OPEN_TABLES]]
    for view in subject.views:
        further = Folded(view.titled(f"Charts of the other {len(rest)} causes"), [plot(view, rest)])
        blocks += [plot(view, subject.leading), further]
    tables, n_open = [_table(subject, each) for each in subject.series], 0 if rest else OPEN_TABLES
    folded = [Folded(each.title, [each]) for each in tables[n_open:]]
    title = "Death rates by cause" if len(subject.causes) > 1 else "Death rates"
    return Section(title, [*blocks, *tables[:n_open], *folded])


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
    deaths = np.array([_deaths(subject, each) for each in series])  # [series, cause, year]
    has_deaths = (deaths[:, 0] > 0).sum(axis=0)
    place = int(np.flatnonzero(has_deaths == has_deaths.max())[-1])
    totals = deaths[:, :1, place]
    shares = deaths[:, 1:, place] / np.where(totals > 0, totals, np.nan)
    sizes = dict(zip(cube.causes, np.nansum(shares, axis=0), strict=True))
    shown = sorted(sizes, key=lambda each: -sizes[each])
    if len(shown) > MOST_BARS:
        shown = ranked(sizes, subject.names)[:MOST_BARS]
    labels = [subject.names.cause(each) for each in shown]
    shares = shares[:, [cube.causes.index(each) for each in shown]]
    reading = "Each bar is a cause's share of the observed deaths, at the ages in this report."
    if len(shown) < len(sizes):  # a bar for all the rest would dwarf these
        is_held = totals[:, 0] > 0
        rest = 1 - np.average(np.nansum(shares[is_held], axis=1), weights=totals[is_held, 0])
        reading += f" These are the leading named causes, and all others make up {rest:.0%}."
    return Bars(
        f"What people died of in {source.period(source.years[place])}",
        reading,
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
    _, lower, upper = track.future
    columns = {"rate": np.fmax(track.past, track.median), "lower_95": lower, "upper_95": upper}
    by_cause = {name: values[:, :, 1:] for name, values in columns.items()}
    rows = measure_frame({**labels, "year": track.years}, [by_cause])
    return rows.assign(basis=np.where(rows["year"] > cube.years[-1], "forecast", subject.basis))


def _deaths(subject: Subject, series: Series) -> Floats:
    """Deaths at all ages, as [all causes and then each cause, year]. NaN if none are known."""
    source = subject.data.run.fitted_model.source
    deaths = np.concatenate([x.deaths[series.place] for x in (source.all_causes(), source)])
    return np.where(np.isfinite(deaths).any(axis=1), np.nansum(deaths, axis=1), np.nan)


def _ranking(subject: Subject, series: Series) -> Table:
    """The leading causes in the last year of data, beside those at the horizon."""
    track, causes = subject.measures.standardised, subject.cube.causes
    past, *future = (PER * each[series.place] for each in (track.past, *track.future))
    if not len(known := np.flatnonzero(np.isfinite(past[0]))):
        return Table(series.people, [], [])

    def leaders(rates: Floats) -> list[int]:
        own = {causes[x - 1]: rates[x] for x in subject.of_series(subject.causes, series) if x}
        order = ranked(own, subject.names)
        return [1 + causes.index(each) for each in order]

    now, then = leaders(past[:, known[-1]]), leaders(future[0][:, -1])
    columns = ["Cause", f"Rank in {track.years[known[-1]]}", "Rate"]
    if then:
        columns += [f"Rank in {track.years[-1]}", "Rate", "95% interval"]
    rows = []
    for cause in dict.fromkeys([*now[:RANKED], *then[:RANKED]]):
        rate, (median, *bounds) = past[cause, known[-1]], (each[cause, -1] for each in future)
        ranks = [str(each.index(cause) + 1) if cause in each else "" for each in (now, then)]
        row = [subject.causes[cause], ranks[0], number(rate, rate_style(rate)), ranks[1]]
        row += [number(median, rate_style(median)), span(bounds, rate_style(median))]
        rows.append(row[: len(columns)])
    note = f"Rates are age-standardised deaths per {PER:,}. Remainders are not ranked."
    if then:
        note += " The later ranks are of medians. Where intervals overlap, the order is uncertain."
    return Table(f"{series.people}: the leading causes", columns, rows, note=note)


def _table(subject: Subject, series: Series) -> Table:
    """Each cause's deaths, and its rate in the first and last years and at the horizon."""
    track, deaths = subject.measures.standardised, _deaths(subject, series)
    past, *future = (PER * each[series.place] for each in (track.past, *track.future))
    known = np.flatnonzero(np.isfinite(past[0]))
    counted = np.flatnonzero(deaths[0] > 0)
    if not len(known) or not len(counted):
        return Table(series.people, [], [])
    places, last = sorted({known[0], known[-1]}), counted[-1]
    columns = ["Cause", f"Deaths in {subject.cube.period(track.years[last])}", "Share"]
    columns += [f"{track.years[each]}, {subject.basis}" for each in places]
    if subject.data.forecast:
        columns += [f"{track.years[-1]}, forecast", "95% interval"]
    rows = []
    for cause, name in subject.of_series(subject.causes, series).items():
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
