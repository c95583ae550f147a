"""A breakpoint run: the break in the trend, and each cause's share of the change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Bars, BarSeries, Plot, Section, Text
from mortdb.charts.tracks import as_array
from mortdb.measures.slowdown import slowdown_frame
from mortdb.measures.standardise import StandardisedRates, find_standard
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.reporting.findings import slowdowns
from mortdb.reporting.sections.causes import total_plot
from mortdb.reporting.sections.subject import Series, Subject

PAPERS_STANDARD = "esp2013-85"  # the default of `slowdown`
DRAWS, SEED = 200, 1
MOST_BARS = 12  # on the first screen


def slowdown_rows(subject: Subject, model: FittedBreakpoint) -> pd.DataFrame:
    """The standardised rate's rows of `slowdown_contributions`, stored or else computed."""
    rows = subject.data.tables["slowdown_contributions"]
    is_usable = (rows["standard"] == PAPERS_STANDARD) & rows["slowdown_lower_95"].notna()
    if rows.empty or not is_usable.all():
        rows = slowdown_frame(model, find_standard(PAPERS_STANDARD)[1], DRAWS, SEED)
    return rows[rows["measure"] == "standardised rate"]


def break_plot(subject: Subject, model: FittedBreakpoint) -> Plot:
    """The standardised rate, with the course that it would have taken on the earlier trends."""
    cube = subject.cube
    reverted = StandardisedRates().of_estimates(cube, model.trend(cube.years, reverted=True))
    reverted = reverted.sum(axis=2)
    reverted[..., np.array(cube.years) < model.break_year] = np.nan
    reading = "After the break, the gap between the two lines is the change of pace."
    rules = {float(model.break_year): f"Break in {model.break_year}"}
    return total_plot(subject, reading, rules, ("On the earlier trends", reverted))


def slowdown_bars(
    subject: Subject, rows: pd.DataFrame, series: Sequence[Series], most: int | None = None
) -> Bars:
    """The shares of the `most` causes that matter most, the largest first."""
    cube = subject.cube
    labels = {"population": cube.populations, "sex": cube.sexes, "cause": cube.causes}
    share, lower, upper = (
        np.array([as_array(rows, column, labels)[each.place] for each in series])
        for column in ("contribution", "lower_95", "upper_95")
    )
    known = np.nan_to_num(share)
    kept = np.argsort(-np.abs(known).sum(axis=0))[:most]
    order = kept[np.argsort(-known[:, kept].sum(axis=0))]
    columns = [
        BarSeries(
            subject.heading(each),
            each.colour,
            share[row, order].tolist(),
            list(zip(lower[row, order], upper[row, order], strict=True)),
        )
        for row, each in enumerate(series)
    ]
    reading = "A negative share worked against the change. Thin lines are 95% intervals."
    if unclear := [each.people for each in slowdowns(rows, subject.names) if not each.is_clear]:
        reading += f" The change may be chance, so ignore the shares of: {'; '.join(unclear)}."
    for each in slowdowns(rows, subject.names, subject.data.recodings):
        if recoded := ", ".join(map(subject.names.cause_in_sentence, each.recoded)):
            reading += f" For {each.people}, the coding changed, so ignore the shares of {recoded}."
    if len(order) < len(cube.causes):
        reading += f" These are the largest {len(order)} of {len(cube.causes)} causes."
    names = [subject.names.cause(cube.causes[each]) for each in order]
    title = f"Each cause's share of the {change_of_pace(subject, rows)}"
    return Bars(title, reading, names, columns, ".0%")


def change_of_pace(subject: Subject, rows: pd.DataFrame) -> str:
    """The word for what happened at the break, which must hold for every population and sex."""
    slowed = {each.has_slowed for each in slowdowns(rows, subject.names)}
    return "change of pace" if len(slowed) != 1 else "slowdown" if slowed.pop() else "speed-up"


def slowdown_section(subject: Subject, rows: pd.DataFrame) -> Section:
    """How the shares are made, and those for which the first screen has no room."""
    text = (
        "A cause's share is the part of the change in the yearly improvement that is undone if "
        "that cause alone keeps its earlier trend. It uses the European Standard Population of "
        "2013, with one group from 85 up. The intervals are those stored by mortdb slowdown or, "
        f"if there are none for that standard, come from {DRAWS} bootstrap draws."
    )
    is_all_shown = len(subject.cube.causes) <= MOST_BARS and len(subject.views[0].label) == 0
    charts = [] if is_all_shown else [slowdown_bars(subject, rows, x.series) for x in subject.views]
    return Section("The break", [Text([text]), *charts] if len(subject.cube.causes) > 1 else [])
