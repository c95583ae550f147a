"""Death rates at any age that the reader chooses, and across the ages."""

from __future__ import annotations

import math

import numpy as np

from mortdb.charts.blocks import (
    HALF,
    PER,
    SMALL,
    WIDE,
    Block,
    KeyEntry,
    Mark,
    Panel,
    Plot,
    Section,
    Size,
    Tabs,
    Text,
)
from mortdb.charts.tracks import Track, place_rows, rates_by_age
from mortdb.cube import Cube
from mortdb.reporting.sections.subject import Subject, View, key_of

FIRST_SHOWN_AGE = 70  # the tab that is open at first is that of the group that starts nearest
MOST_VALUES = 90_000  # panels times series times years; past it, some ages get no tab
MOST_PANELS = 640
AGE_READING = "The scale is logarithmic, so a straight line is a steady percentage rise with age."


def run_track(subject: Subject) -> Track:
    """The run's observed, estimated and stored forecast rates, by cause and age."""
    cube, data = subject.cube, subject.data
    track = rates_by_age(cube, subject.measures.standardised.years)
    if data.has_model:
        track.fitted[..., : len(cube.years)] = subject.measures.past_rates
    if data.forecast:
        cells = data.tables["forecasts"], data.tables["forecast_totals"]
        place_rows(track, cube, *cells, median="rate", lower="lower_95", upper="upper_95")
    return track


def age_section(subject: Subject, track: Track) -> Section:
    """Rates through the years at each age, and then the last year's rates across the ages."""
    blocks: list[Block] = []
    if len(track.years) > 1 and (subject.data.forecast or not subject.data.is_backtest):
        reading = "Each panel follows one age group through the years, on a scale of its own."
        if subject.data.forecast:
            reading += " A band that reaches the top is cut off there."
        blocks += age_tabs(subject, track, "age", reading)
    for view in subject.views:
        size = SMALL if len(subject.causes) > 1 else WIDE
        panels = [_profile(subject, track, view, *each, size) for each in subject.leading.items()]
        title = view.titled(_profile_title(subject))
        blocks.append(Plot(title, AGE_READING, _profile_key(subject, view, panels), panels))
    return Section("Forecasts by age" if subject.data.forecast else "Death rates by age", blocks)


def age_tabs(subject: Subject, track: Track, name: str, reading: str) -> list[Block]:
    """A tab for each age group, with a panel for each leading cause."""
    cube, first = subject.cube, first_shown(subject.cube)
    n_panels = len(cube.ages) * len(subject.leading) * len(subject.views)
    n_values = n_panels * len(subject.views[0].series) * len(track.years)
    step = math.ceil(max(n_values / MOST_VALUES, n_panels / MOST_PANELS))
    size = SMALL if len(subject.causes) > 1 else WIDE
    panes = {}
    for age in range(first % step, len(cube.ages), step):
        plots = []
        for view in subject.views:
            panels = [
                age_panel(track, view._replace(series=subject.dying_of(c, view)), c, age, x, size)
                for c, x in subject.leading.items()
            ]
            title = view.titled(f"Deaths per {PER:,} at age {cube.age_labels[age]}")
            plots.append(Plot(title, reading, key_of(view, panels), panels))
        panes[cube.age_labels[age]] = plots
    text = "Choose an age. A printed copy shows the one that is chosen."
    if len(subject.leading) < len(subject.causes):
        text += f" Only the {len(subject.leading) - 1} leading causes are drawn by age."
    if step > 1:
        text += f" To keep this file small, one age group in {step} is drawn."
    return [Text([text]), Tabs(name, panes, cube.age_labels[first])]


def age_panel(track: Track, view: View, cause: int, age: int, title: str, size: Size) -> Panel:
    """One cause and age group through the years."""
    marks = [m for x in view.series for m in track.marks((*x.place, cause, age), x.colour, PER)]
    return Panel(title, marks, size, scale="zero" if cause and size == SMALL else "linear")


def first_shown(cube: Cube) -> int:
    """The place of the age group that a report shows first."""
    return int(np.abs(np.array(cube.ages) - FIRST_SHOWN_AGE).argmin())


def profile_plot(subject: Subject, track: Track) -> Plot:
    """The rate of all causes across the ages, for the first screen."""
    size = WIDE if len(subject.views) == 1 else HALF
    panels = [_profile(subject, track, view, 0, view.label, size) for view in subject.views]
    key = _profile_key(subject, subject.views[0], panels)
    return Plot(_profile_title(subject), AGE_READING, key, panels)


def _last_observed(cube: Cube) -> int:
    """The place of the last year in which the most populations and sexes have data."""
    counts = cube.observed.any(axis=(2, 3)).sum(axis=(0, 1))
    return int(np.flatnonzero(counts == counts.max())[-1])


def _profile_title(subject: Subject) -> str:
    return f"Deaths per {PER:,} by age, in {subject.cube.years[_last_observed(subject.cube)]}"


def _profile_key(subject: Subject, view: View, panels: list[Panel]) -> list[KeyEntry]:
    horizon = subject.measures.standardised.years[-1]
    return key_of(view, panels, {"forecast": f"Forecast for {horizon}"})


def _profile(
    subject: Subject, track: Track, view: View, cause: int, title: str, size: Size
) -> Panel:
    last, marks = _last_observed(subject.cube), []
    kinds = (("observed", track.observed, last), ("fitted", track.fitted, last))
    for each in subject.dying_of(cause, view):
        for kind, rates, year in (*kinds, ("forecast", track.median, -1)):
            rate = PER * rates[each.place][cause, :, year]
            marks.append(Mark(kind, each.colour, subject.cube.ages, rate))
    return Panel(title, marks, size, scale="log")
