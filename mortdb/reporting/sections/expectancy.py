"""Life expectancy, past and future, and what each scenario adds to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortdb.charts.blocks import (
    HALF,
    WIDE,
    Block,
    Mark,
    Panel,
    Plot,
    Section,
    Size,
    Table,
    Text,
    number,
    span,
)
from mortdb.charts.tracks import Track, as_array
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.reporting.findings import gains
from mortdb.reporting.findings.gain import describe_scenario
from mortdb.reporting.findings.phrases import expectancy_at
from mortdb.reporting.sections.subject import Subject, View, key_of
from mortdb.reporting.shown_measures import shown_ages

PERIOD = "Each value is the mean years of life left, if that year's death rates never changed."


def expectancy_section(subject: Subject) -> Section:
    """Both ages' charts, with the figures behind them."""
    if subject.measures.expectancy.empty:
        return Section("Life expectancy")
    blocks: list[Block] = []
    for view in subject.views:
        panels = [
            _panel(subject, view, age, expectancy_at(age).capitalize(), WIDE)
            for age in shown_ages(subject.cube)
        ]
        title = view.titled("Period life expectancy, in years")
        blocks.append(Plot(title, _reading(subject), key_of(view, panels), panels))
    return Section("Life expectancy", [*blocks, _table(subject, [BASELINE], "Life expectancy")])


def expectancy_plot(subject: Subject, age: int, scenario: Scenario | None = None) -> Plot:
    """The chart for the first screen, with a panel for each view."""
    size = WIDE if len(subject.views) == 1 else HALF
    panels = [_panel(subject, view, age, view.label, size, scenario) for view in subject.views]
    more = {"alternative": f"Under '{scenario.name}'"} if scenario else None
    key = key_of(subject.views[0], panels, more)
    return Plot(f"{expectancy_at(age).capitalize()}, in years", _reading(subject), key, panels)


def scenario_section(subject: Subject) -> Section:
    """What each scenario assumes, and the years that it gains."""
    rows, blocks = subject.measures.expectancy, list[Block]()
    found = gains(rows, subject.cube.years[-1], subject.short_names)
    drawn = {(each.population, each.sex) for each in subject.series}
    for scenario in subject.data.scenarios[1:]:
        own = [x for x in found if x.scenario == scenario.name and (x.population, x.sex) in drawn]
        assumed = describe_scenario(scenario, subject.names)
        blocks.append(Text([assumed, *(" ".join(x.sentences) for x in own)]))
        for view in subject.views if not rows.empty else ():
            panels = [_gain_panel(subject, view, x, scenario) for x in shown_ages(subject.cube)]
            reading = (
                f"The height is life expectancy under the scenario less that under "
                f"{'FS1' if scenario.future else 'the baseline'}, taken path by path."
            )
            title = view.titled(f"Years gained under '{scenario.name}'")
            blocks.append(Plot(title, reading, key_of(view, panels), panels))
    if blocks and not rows.empty:
        names = [each.name for each in subject.data.scenarios]
        blocks.append(_table(subject, names, "Life expectancy under each scenario"))
    return Section("Scenarios", blocks)


def _reading(subject: Subject) -> str:
    band = " The band holds 95% of the simulated futures." if subject.data.forecast else ""
    return PERIOD + band


def _track(subject: Subject, scenario: str, age: int, column: str, prefix: str = "") -> Track:
    """One scenario's `column` at one age, as [population, sex, year]."""
    cube, rows = subject.cube, subject.measures.expectancy
    rows = rows[(rows["scenario"] == scenario) & (rows["age"] == age)]
    years = range(cube.years[0], int(max([cube.years[-1], *rows["year"]])) + 1)
    labels = {"population": cube.populations, "sex": cube.sexes, "year": years}
    value, lower, upper = (
        as_array(rows, name, labels) for name in (column, f"{prefix}lower_95", f"{prefix}upper_95")
    )
    is_past, nothing = np.array(years) <= cube.years[-1], np.full(value.shape, np.nan)
    past, future = np.where(is_past, value, np.nan), np.where(is_past, np.nan, value)
    if not subject.data.has_model:
        return Track(years, past, nothing, future, lower, upper, nothing)
    observed = nothing
    if scenario == BASELINE:
        rows = subject.measures.observed_expectancy
        observed = as_array(rows[rows["age"] == age], column, labels)
    return Track(years, observed, past, future, lower, upper, nothing)


def _panel(
    subject: Subject, view: View, age: int, title: str, size: Size, scenario: Scenario | None = None
) -> Panel:
    track = _track(subject, BASELINE, age, "expectancy")
    marks = [mark for each in view.series for mark in track.marks(each.place, each.colour)]
    if scenario:
        changed = _track(subject, scenario.name, age, "expectancy")
        values, years = np.fmax(changed.past, changed.median), np.array(changed.years)
        for each in view.series:
            is_known = np.isfinite(own := values[each.place])
            marks.append(Mark("alternative", each.colour, years[is_known], own[is_known]))
    return Panel(title, marks, size)


def _gain_panel(subject: Subject, view: View, age: int, scenario: Scenario) -> Panel:
    track = _track(subject, scenario.name, age, "gain", "gain_")
    marks = [mark for each in view.series for mark in track.marks(each.place, each.colour)]
    return Panel(expectancy_at(age).capitalize(), marks, WIDE, y_span=[0])


def _table(subject: Subject, scenarios: Sequence[str], title: str) -> Table:
    """The last year of the data and the last year forecast, for every population."""
    rows = subject.measures.expectancy
    rows = rows[rows["scenario"].isin(scenarios)]
    keys = ["population", "sex", "age", "scenario", "basis"]
    rows = rows[rows["year"] == rows.groupby(keys)["year"].transform("max")]
    rows = rows.assign(order=pd.Index(scenarios).get_indexer(rows["scenario"]))
    has_gains = len(scenarios) > 1

    def cells(row: dict) -> list[str]:
        labels = [subject.names.people(row["population"], row["sex"]), str(row["age"])]
        labels.append(f"{row['year']}, {row['basis']}")
        years = [number(row["expectancy"], ".2f"), span((row["lower_95"], row["upper_95"]), ".2f")]
        if not has_gains:
            return [*labels, *years]
        bounds = (row["gain_lower_95"], row["gain_upper_95"])
        gain = [number(row["gain"], "+z.2f"), span(bounds, "z.2f")]
        return [*labels, row["scenario"], *years, *(["", ""] if row["order"] == 0 else gain)]

    labels = ["Population", "Age", "Year", *(["Scenario"] if has_gains else [])]
    figures = ["Years", "95% interval", *(["Gain", "95% interval"] if has_gains else [])]
    ordered = rows.sort_values(["population", "sex", "age", "year", "order"]).to_dict("records")
    return Table(title, [*labels, *figures], [cells(row) for row in ordered], len(labels))
