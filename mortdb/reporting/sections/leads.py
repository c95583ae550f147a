"""The first screen: for each kind of run, its findings in sentences and two charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mortdb.charts.blocks import (
    HALF,
    PER,
    WIDE,
    Block,
    KeyEntry,
    Mark,
    Panel,
    Plot,
    Section,
    rate_style,
)
from mortdb.charts.palette import cause_colours
from mortdb.charts.tracks import Track
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.reporting.findings import CauseChange, gains, outlooks, sentences_of, slowdowns
from mortdb.reporting.findings.gain import describe_scenario
from mortdb.reporting.findings.leading import leading_sentences
from mortdb.reporting.findings.outlook import rates_in
from mortdb.reporting.findings.phrases import MOST_SERIES, by_series, expectancy_at, listed
from mortdb.reporting.sections import backtest, causes, slowdown
from mortdb.reporting.sections.ages import profile_plot
from mortdb.reporting.sections.comparison import Comparison
from mortdb.reporting.sections.expectancy import expectancy_plot
from mortdb.reporting.sections.subject import Series, Subject
from mortdb.reporting.sections.valuation import valuation_findings
from mortdb.reporting.shown_measures import shown_ages

MOST_NAMED = 3  # populations in a title
CAUSES_NAMED = 2
MOST_TRENDS = 6  # lines on the chart of the common trend


@dataclass(frozen=True)
class Lead:
    kind: str
    title: str
    findings: Sequence[str]
    charts: Sequence[Block]
    section: Section = field(default=Section(""))  # more on the finding, to follow at once


def lead_of(subject: Subject, by_age: Track) -> Lead:
    """The lead that suits the run."""
    model = subject.data.run.fitted_model
    if subject.data.is_backtest:
        return _backtest(subject)
    if subject.data.experience:
        return _beside_reference(subject, Comparison(subject, subject.data.experience))
    if isinstance(model, FittedBreakpoint):
        return _breakpoint(subject, model, by_age)
    if len(subject.cube.populations) > 1:
        return _populations(subject, by_age)
    return _forecast(subject, by_age) if subject.data.forecast else _past(subject, by_age)


def _forecast(subject: Subject, by_age: Track) -> Lead:
    findings = [*valuation_findings(subject), *_outlooks(subject), *_first_gain(subject)]
    charts = [_expectancy_or_rate(subject), _shares_or_ages(subject, by_age)]
    return Lead("Forecast", _title(subject, _period(subject)), findings, charts)


def _beside_reference(subject: Subject, comparison: Comparison) -> Lead:
    findings = [*comparison.findings(), *valuation_findings(subject)]
    ratio = comparison.ratio_plot()
    populations = comparison.whole.cube.populations
    if len(populations) > MOST_SERIES:
        charts = [comparison.funnel_plot(), ratio]
    else:
        said, expectancy = comparison.expectancy()
        if len(subject.series) <= MOST_SERIES:
            findings += [*said, *_outlooks(subject, is_brief=True), *_first_gain(subject)]
        charts = [ratio, expectancy or causes.total_plot(subject)]
    title = _title(subject, f"mortality compared with {comparison.nation}", populations)
    return Lead("Forecast with a reference", title, findings, charts, comparison.section())


def _past(subject: Subject, by_age: Track) -> Lead:
    findings = [
        *_trends(subject),
        *_leading_now(subject),
        *_latest_expectancy(subject),
        *_first_gain(subject),
    ]
    if subject.data.has_model:
        findings.append(_closeness_of_fit(subject))
    charts = [causes.total_plot(subject), _shares_or_ages(subject, by_age)]
    if len(subject.cube.years) == 1:
        charts = [profile_plot(subject, by_age), *(charts[1:] if subject.cube.causes[1:] else [])]
    kind = "Fitted trends" if subject.data.has_model else "Observed data"
    return Lead(kind, _title(subject, _period(subject)), findings, charts)


def _populations(subject: Subject, by_age: Track) -> Lead:
    is_brief = len(subject.series) > 2
    each = _outlooks(subject, is_brief) if subject.data.forecast else _trends(subject, is_brief)
    findings = [*_population_gaps(subject), *each, *_first_gain(subject)]
    second: Block | None = _common_trend_plot(subject)
    if not second and not subject.measures.expectancy.empty:
        second = causes.total_plot(subject)
    charts = [_expectancy_or_rate(subject), second or profile_plot(subject, by_age)]
    return Lead("Populations compared", _title(subject, _period(subject)), findings, charts)


def _breakpoint(subject: Subject, model: FittedBreakpoint, by_age: Track) -> Lead:
    rows = slowdown.slowdown_rows(subject, model)
    findings = [
        f"The break year is {model.break_year}. The model lets every trend change then.",
        *sentences_of(
            slowdowns(rows, subject.short_names, subject.data.recodings), causes.MOST_COLUMNS
        ),
    ]
    if subject.data.forecast and len(subject.cube.populations) == 1:
        findings += _outlooks(subject, is_brief=True)
    shown = subject.series[: causes.MOST_COLUMNS]
    second: Block = slowdown.slowdown_bars(subject, rows, shown, slowdown.MOST_BARS)
    if len(subject.cube.causes) == 1:
        second = profile_plot(subject, by_age)
    change = slowdown.change_of_pace(subject, rows)
    title = _title(subject, f"the {change} in mortality improvement from {model.break_year}")
    charts = [slowdown.break_plot(subject, model), second]
    return Lead("Trend break", title, findings, charts, slowdown.slowdown_section(subject, rows))


def _backtest(subject: Subject) -> Lead:
    track = backtest.outcome_track(subject)
    return Lead(
        "Backtest",
        _title(subject, f"how well {subject.data.run.model} would have forecast"),
        backtest.backtest_findings(subject),
        [backtest.outcome_plot(subject, track), backtest.coverage_bars(subject)],
        backtest.backtest_section(subject, track),
    )


def _title(subject: Subject, topic: str, populations: Sequence[str] = ()) -> str:
    names = [subject.names.population(each) for each in populations or subject.cube.populations]
    return f"{listed(names) if len(names) <= MOST_NAMED else f'{len(names)} populations'}: {topic}"


def _period(subject: Subject) -> str:
    first, last = subject.cube.years[0], subject.cube.years[-1]
    if subject.data.forecast:
        return f"mortality to {subject.data.forecast.to}"
    return f"mortality from {first} to {last}" if first < last else f"mortality in {last}"


def _outlooks(subject: Subject, is_brief: bool = False) -> list[str]:
    rows = subject.measures.expectancy
    ends_in_shock = any(note.kind == "ends_in_shock" for note in subject.data.cautions)
    found = outlooks(
        rows[rows["scenario"] == BASELINE],
        None if is_brief and not rows.empty else causes.standardised_rows(subject),
        subject.cube.years[-1],
        subject.short_names,
        subject.cube.years[-1:] if ends_in_shock else (),
    )
    return list(sentences_of(found))


def _trends(subject: Subject, is_brief: bool = False) -> list[str]:
    found = [_trend_sentences(subject, each) for each in subject.series[:MOST_SERIES]]
    return [" ".join(each[:1] if is_brief else each) for each in found]


def _first_scenario(subject: Subject) -> Scenario | None:
    """The scenario that the first screen shows. A future is not measured against the baseline."""
    return next((each for each in subject.data.scenarios[1:] if not each.future), None)


def _first_gain(subject: Subject) -> list[str]:
    if not (scenario := _first_scenario(subject)):
        return []
    found = gains(subject.measures.expectancy, subject.cube.years[-1], subject.short_names)
    own = [each.sentences[0] for each in found if each.scenario == scenario.name]
    said = [describe_scenario(scenario, subject.names), *own[: causes.MOST_COLUMNS]]
    if len(found) > len(said) - 1:
        said.append("The section Scenarios has more.")
    return [" ".join(said)]


def _expectancy_or_rate(subject: Subject) -> Block:
    if subject.measures.expectancy.empty:
        return causes.total_plot(subject)
    return expectancy_plot(subject, shown_ages(subject.cube)[0], _first_scenario(subject))


def _shares_or_ages(subject: Subject, by_age: Track) -> Block:
    has_causes = len(subject.cube.causes) > 1
    return causes.share_bars(subject) if has_causes else profile_plot(subject, by_age)


def _trend_sentences(subject: Subject, series: Series) -> list[str]:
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
    population, sex = subject.cube.populations[series.place[0]], subject.cube.sexes[series.place[1]]
    recoded = subject.data.recodings.between(population, sex, track.years[first], track.years[last])
    changes = [
        CauseChange(cause, subject.names.cause_in_sentence(cause), own[first], own[last])
        for cause, own in zip(subject.cube.causes, rates[1:], strict=True)
        if cause not in recoded.causes and np.isfinite(own[[first, last]]).all()
    ]
    if changes and len(subject.cube.causes) > 1:
        largest = sorted(changes, key=lambda each: -abs(each.then - each.now))[:CAUSES_NAMED]
        said.append(f"It changed most for {listed([each.phrase for each in largest])}.")
    return [*said, *recoded.sentences(subject.names)]


def _leading_now(subject: Subject) -> list[str]:
    """Each sex's leading causes, in its last year of data."""
    found = []
    for population, sex, rows in by_series(causes.standardised_rows(subject)):
        year = int(rows["year"].max())
        if said := leading_sentences({year: rates_in(rows, year)}, subject.names):
            people = subject.short_names.people(population, sex)
            found.append(f"{people}: {said[0][0].lower()}{' '.join(said)[1:]}")
    return found


def _latest_expectancy(subject: Subject) -> list[str]:
    """Life expectancy in the last year of each of one population's sexes."""
    rows, age = subject.measures.expectancy, shown_ages(subject.cube)[0]
    rows = rows[(rows["scenario"] == BASELINE) & (rows["age"] == age)]
    if rows.empty or len(subject.cube.populations) > 1:
        return []
    rows = rows[rows["year"] == (year := rows["year"].max())]
    pairs = rows[["expectancy", "sex"]].to_numpy()
    values = listed([f"{years:.1f} years for {subject.names.sex(sex)}" for years, sex in pairs])
    return [f"In {year}, {subject.basis} {expectancy_at(age)} was {values}."]


def _closeness_of_fit(subject: Subject) -> str:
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


def _population_gaps(subject: Subject) -> list[str]:
    """For each sex, the gap in life expectancy between the highest population and the lowest."""
    rows, age, said = subject.measures.expectancy, shown_ages(subject.cube)[0], []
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


def _common_trend_plot(subject: Subject) -> Plot | None:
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
