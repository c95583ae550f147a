"""The first screen: for each kind of run, its findings in sentences and two charts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from mortdb.charts.blocks import Block, Section
from mortdb.charts.tracks import Track
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.reporting.findings import gains, outlooks, sentences_of, slowdowns
from mortdb.reporting.findings.phrases import MOST_SERIES, listed
from mortdb.reporting.sections import backtest, causes, slowdown, trends
from mortdb.reporting.sections.ages import profile_plot
from mortdb.reporting.sections.expectancy import describe, expectancy_plot
from mortdb.reporting.sections.subject import Subject

MOST_NAMED = 3  # populations in a title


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
    if isinstance(model, FittedBreakpoint):
        return _breakpoint(subject, model, by_age)
    if len(subject.cube.populations) > 1:
        return _populations(subject, by_age)
    return _forecast(subject, by_age) if subject.data.forecast else _past(subject, by_age)


def _forecast(subject: Subject, by_age: Track) -> Lead:
    findings = [*_outlooks(subject), *_first_gain(subject)]
    charts = [_expectancy_or_rate(subject), _shares_or_ages(subject, by_age)]
    return Lead("Forecast", _title(subject, _period(subject)), findings, charts)


def _past(subject: Subject, by_age: Track) -> Lead:
    findings = [*_trends(subject), *trends.latest_expectancy(subject), *_first_gain(subject)]
    if subject.data.has_model:
        findings.append(trends.closeness_of_fit(subject))
    charts = [causes.total_plot(subject), _shares_or_ages(subject, by_age)]
    if len(subject.cube.years) == 1:
        charts = [profile_plot(subject, by_age), *(charts[1:] if subject.cube.causes[1:] else [])]
    kind = "Fitted trends" if subject.data.has_model else "Observed data"
    return Lead(kind, _title(subject, _period(subject)), findings, charts)


def _populations(subject: Subject, by_age: Track) -> Lead:
    is_brief = len(subject.series) > 2
    each = _outlooks(subject, is_brief) if subject.data.forecast else _trends(subject, is_brief)
    findings = [*trends.population_gaps(subject), *each, *_first_gain(subject)]
    second: Block | None = trends.common_trend_plot(subject)
    if not second and not subject.measures.expectancy.empty:
        second = causes.total_plot(subject)
    charts = [_expectancy_or_rate(subject), second or profile_plot(subject, by_age)]
    return Lead("Populations compared", _title(subject, _period(subject)), findings, charts)


def _breakpoint(subject: Subject, model: FittedBreakpoint, by_age: Track) -> Lead:
    rows = slowdown.slowdown_rows(subject, model)
    findings = [
        f"The break year is {model.break_year}. The model lets every trend change then.",
        *sentences_of(slowdowns(rows, subject.short_names), causes.MOST_COLUMNS),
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


def _title(subject: Subject, topic: str) -> str:
    names = [subject.names.population(each) for each in subject.cube.populations]
    return f"{listed(names) if len(names) <= MOST_NAMED else f'{len(names)} populations'}: {topic}"


def _period(subject: Subject) -> str:
    first, last = subject.cube.years[0], subject.cube.years[-1]
    if subject.data.forecast:
        return f"mortality to {subject.data.forecast.to}"
    return f"mortality from {first} to {last}" if first < last else f"mortality in {last}"


def _outlooks(subject: Subject, is_brief: bool = False) -> list[str]:
    rows = subject.measures.expectancy
    found = outlooks(
        rows[rows["scenario"] == BASELINE],
        None if is_brief and not rows.empty else causes.standardised_rows(subject),
        subject.cube.years[-1],
        subject.short_names,
        subject.data.tables["shock_years"]["year"].tolist(),
    )
    return list(sentences_of(found))


def _trends(subject: Subject, is_brief: bool = False) -> list[str]:
    found = [trends.trend_sentences(subject, each) for each in subject.series[:MOST_SERIES]]
    return [" ".join(each[:1] if is_brief else each) for each in found]


def _first_scenario(subject: Subject) -> Scenario | None:
    """The scenario that the first screen shows. A future is not measured against the baseline."""
    return next((each for each in subject.data.scenarios[1:] if not each.future), None)


def _first_gain(subject: Subject) -> list[str]:
    if not (scenario := _first_scenario(subject)):
        return []
    found = gains(subject.measures.expectancy, subject.cube.years[-1], subject.short_names)
    own = [each.sentences[0] for each in found if each.scenario == scenario.name]
    said = [describe(subject, scenario), *own[: causes.MOST_COLUMNS]]
    if len(found) > len(said) - 1:
        said.append("The section Scenarios has more.")
    return [" ".join(said)]


def _expectancy_or_rate(subject: Subject) -> Block:
    if subject.measures.expectancy.empty:
        return causes.total_plot(subject)
    return expectancy_plot(subject, subject.cube.ages[0], _first_scenario(subject))


def _shares_or_ages(subject: Subject, by_age: Track) -> Block:
    has_causes = len(subject.cube.causes) > 1
    return causes.share_bars(subject) if has_causes else profile_plot(subject, by_age)
