"""The findings of a run with no forecast, and those that compare populations."""

from __future__ import annotations

import math

import numpy as np

from mortdb.charts.blocks import HALF, PER, WIDE, KeyEntry, Mark, Panel, Plot, rate_style
from mortdb.charts.palette import cause_colours
from mortdb.demography.scenarios import BASELINE
from mortdb.reporting.findings import CauseChange
from mortdb.reporting.findings.phrases import expectancy_at, listed
from mortdb.reporting.sections.subject import Series, Subject

CAUSES_NAMED = 2
MOST_TRENDS = 6  # lines on the chart of the common trend


def trend_sentences(subject: Subject, series: Series) -> list[str]:
    """The standardised rate from the first year to the last, and the causes that moved it."""
    track = subject.measures.standardised
    rates = track.past[series.place]
    if not len(known := np.flatnonzero(rates[0] > 0)):
        return [f"{subject.heading(series)}: no year has a death rate at every age."]
    first, last = known[0], known[-1]
    then, now = (f"{x:{rate_style(x)}}" for x in PER * rates[0, [first, last]])
    opening = f"{subject.heading(series)}: the {subject.basis} age-standardised death rate"
    if first == last:
        return [f"{opening} was {now} per {PER:,} in {track.years[last]}."]
    pace = math.expm1(math.log(rates[0, last] / rates[0, first]) / (last - first))
    said = [
        f"{opening} {'rose' if pace > 0 else 'fell'} from {then} per {PER:,} in "
        f"{track.years[first]} to {now} in {track.years[last]}, or by {abs(pace):.1%} a year."
    ]
    changes = [
        CauseChange(cause, subject.names.cause_in_sentence(cause), own[first], own[last])
        for cause, own in zip(subject.cube.causes, rates[1:], strict=True)
    ]
    if len(changes) > 1:
        largest = sorted(changes, key=lambda each: -abs(each.then - each.now))[:CAUSES_NAMED]
        said.append(f"It changed most for {listed([each.phrase for each in largest])}.")
    return said


def latest_expectancy(subject: Subject) -> list[str]:
    """Life expectancy in the last year of each of one population's sexes."""
    rows, age = subject.measures.expectancy, subject.cube.ages[0]
    rows = rows[(rows["scenario"] == BASELINE) & (rows["age"] == age)]
    if rows.empty or len(subject.cube.populations) > 1:
        return []
    rows = rows[rows["year"] == (year := rows["year"].max())]
    pairs = rows[["expectancy", "sex"]].to_numpy()
    values = listed([f"{years:.1f} years for {subject.names.sex(sex)}" for years, sex in pairs])
    return [f"In {year}, {subject.basis} {expectancy_at(age)} was {values}."]


def closeness_of_fit(subject: Subject) -> str:
    """How far the fitted deaths lie from the observed ones."""
    model = subject.data.run.fitted_model
    residuals = model.residuals()
    is_used = residuals.weight > 0
    observed = model.cube.deaths[is_used]
    miss = np.nansum(np.abs(observed - residuals.expected[is_used])) / max(np.nansum(observed), 1)
    return (
        f"Cell by cell, the fit's errors add up to {miss:.1%} of the observed deaths. This run has "
        "no forecast."
    )


def population_gaps(subject: Subject) -> list[str]:
    """For each sex, the gap in life expectancy between the highest population and the lowest."""
    rows, age, said = subject.measures.expectancy, subject.cube.ages[0], []
    rows = rows[(rows["scenario"] == BASELINE) & (rows["age"] == age)]
    for sex, own in rows.groupby("sex"):
        table = own.pivot(index="year", columns="population", values="expectancy").dropna()
        past = table[table.index <= subject.cube.years[-1]]
        if past.empty or len(table.columns) < 2:
            continue
        now, then = past.iloc[-1], table.iloc[-1]
        high, low = now.idxmax(), now.idxmin()
        text = (
            f"For {subject.names.sex(str(sex))}, {subject.basis} {expectancy_at(age)} in "
            f"{now.name} is {now[high] - now[low]:.1f} years higher in "
            f"{subject.names.population(high)} than in {subject.names.population(low)}"
        )
        if then.name != now.name:
            gap = then[high] - then[low]
            text += f", and its median forecast for {then.name} is {abs(gap):.1f} "
            text += "higher" if gap >= 0 else "lower"
        said.append(f"{text}.")
    return [" ".join(said)] if said else []


def common_trend_plot(subject: Subject) -> Plot | None:
    """The last of the period effects that the populations share, or None if they share none."""
    cube = subject.cube
    shared = [
        each
        for each in subject.data.run.fitted_model.estimates()
        if each.axis == "year" and all(group.population is None for group in each.groups)
    ]
    if not shared:
        return None
    term = shared[-1]
    deaths = dict(zip(cube.causes, np.nansum(cube.deaths, axis=(0, 1, 3, 4)), strict=True))
    causes = list(dict.fromkeys(group.cause or "all" for group in term.groups))
    largest = sorted(causes, key=lambda each: -deaths.get(each, math.inf))[:MOST_TRENDS]
    colours = cause_colours(largest)
    sexes = list(dict.fromkeys(group.sex for group in term.groups))
    panels = [
        Panel(
            subject.names.sex(sex or "").capitalize(),
            [
                Mark("fitted", colours[group.cause or "all"], cube.years, values)
                for group, values in zip(term.groups, term.values, strict=True)
                if group.sex == sex and (group.cause or "all") in colours
            ],
            WIDE if len(sexes) == 1 else HALF,
        )
        for sex in sexes
    ]
    reading = "Each line is a fitted index of mortality that all the populations follow."
    if len(largest) < len(causes):
        reading += f" These are the {len(largest)} largest of {len(causes)} causes."
    key = [KeyEntry(_pooled_name(subject, x), colour, "fitted") for x, colour in colours.items()]
    return Plot(f"The common trend, {term.term}(t)", reading, key, panels)


def _pooled_name(subject: Subject, cause: str) -> str:
    """Causes that share a trend have their codes joined by a plus sign."""
    parts = [cause] if cause in subject.cube.causes else cause.split("+")
    return " + ".join(map(subject.names.cause, parts))
