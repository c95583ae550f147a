"""Measures under FS1 to FS5, whose paths come from the fit alone and never from its forecast."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortdb.demography.futures import count_capped, future_rates, require_breakpoint
from mortdb.demography.scenarios import Future, Scenario
from mortdb.errors import ScenarioError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.breakpoint.fitted import STEEPEST
from mortdb.models.protocol import FittedModel, Rates
from mortdb.runs.plausibility import Implausibility, Sample, find_implausible
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.wording import flag

PATHS, LEAST_PATHS = 1000, 200
MAX_VALUES = 500_000  # paths times cells; past it, there are fewer paths
REFERENCE = "FS1"
GAIN_NOTE = (
    "FS1 to FS5 carry on the fitted trends, whatever the run's forecast. Their gains and changes "
    "are measured against FS1, not against the baseline."
)

Tables = dict[str, pd.DataFrame]
Measure = Callable[[Timeline, Sequence[Scenario]], Tables]


class FutureDraws(Draws):
    """A future's paths: eq. 21 on each draw of the coefficients, or on their estimates alone."""

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, future: Future, *, is_estimate: bool
    ) -> None:
        super().__init__(model, settings)
        self._future, self._is_estimate = future, is_estimate

    def __iter__(self) -> Iterator[Rates]:
        model, random = require_breakpoint(self.model), np.random.default_rng(self.settings.seed)
        variants = [model] if self._is_estimate else model.draws(self.settings.draws, random)
        coefficients = np.array([each.coefficients for each in variants])
        for rate in future_rates(model, coefficients, self._future, self.years):
            yield Rates(rate, model.probabilities(rate))


@dataclass(frozen=True)
class FutureTimeline(Timeline):
    """A breakpoint run's fitted years, and then the years of a future in place of a forecast.

    Every future has the same draws of the coefficients, so two can be compared path by path.
    """

    future: Future | None = None  # None follows each scenario's own
    is_estimate: bool = False

    @classmethod
    def of(cls, timeline: Timeline, to: int) -> FutureTimeline:
        """The timeline without its forecast, and without the notes on that forecast."""
        cells = int(np.prod(timeline.run.cube.shape[:4]))
        paths = int(np.clip(MAX_VALUES // cells, LEAST_PATHS, PATHS))
        settings = ForecastSettings(to, "classic", draws=paths)
        return cls(timeline.run, settings, closure=timeline.closure)

    def rates_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        if self.future:
            yield from super().rates_by_year(years, *scenarios)
            return
        last = self.run.cube.years[-1]
        if fitted := [year for year in years if year <= last]:
            yield from super().rates_by_year(fitted, *scenarios)
        if not (later := [year for year in years if year > last]):
            return
        each_alone = (
            replace(self, future=each.future).rates_by_year(later, replace(each, trend_change=None))
            for each in scenarios
        )
        for by_scenario in zip(*each_alone, strict=True):
            yield [rates for [rates] in by_scenario]

    def forecast_draws(self, settings: ForecastSettings) -> Draws:
        future = self.future or Future(REFERENCE, settings.to)
        return FutureDraws(self.run.fitted_model, settings, future, is_estimate=self.is_estimate)

    @cached_property
    def _fitted_draws(self) -> Rates:
        if not self.is_estimate:
            return super()._fitted_draws
        return Rates(*(each[None] for each in self.run.fitted_model.smoothed_top()))

    def _check_extension(self, settings: ForecastSettings, draws: Draws, sample: Sample) -> None:
        """Warn, and do not refuse: a cohort outlives the years for which a future was checked."""
        if self.future and (findings := find_implausible(draws, sample.intervals)):
            self.cautions.append(_describe(draws, findings, self.future))


def timeline_for(timeline: Timeline, scenario: Scenario) -> Timeline:
    """The timeline on which one scenario is measured: a future's own, or else the run's."""
    return FutureTimeline.of(timeline, scenario.future.to) if scenario.future else timeline


def check_future(timeline: Timeline, future: Future) -> list[str]:
    """Refuse a future whose rates are impossible, and return any reasons for caution."""
    own = replace(FutureTimeline.of(timeline, future.to), future=future)
    draws, sample = own.forecast_draws(own.forecast or ForecastSettings(future.to)), Sample()
    for rates in draws:
        sample.add(rates.rate)
    findings = find_implausible(draws, sample.intervals)
    if any(each.is_impossible for each in findings):
        raise ScenarioError(f"{_describe(draws, findings, future)} Nothing was stored.")
    return [*draws.cautions, *([_describe(draws, findings, future)] if findings else [])]


def _describe(draws: Draws, findings: list[Implausibility], future: Future) -> str:
    verdict = "impossible" if findings[0].is_impossible else "not plausible"
    return (
        f"Carried on to {draws.years[-1]}, the trends of {future.name} are {verdict}. "
        f"{' '.join(each.text for each in findings)} Look less far ahead, or fit more "
        f"{flag('--years')}."
    )


def with_futures(timeline: Timeline, scenarios: Sequence[Scenario], measure: Measure) -> Tables:
    """The tables that `measure` makes of the scenarios, with each future on its own timeline.

    `measure` compares scenarios with the first that it is given. For a future, that is FS1.
    The futures' notes and reasons for caution are added to the timeline's.
    """
    ordinary = [each for each in scenarios if not each.future]
    parts = [measure(timeline, ordinary)] if ordinary else []
    for scenario in scenarios:
        if not scenario.future:
            continue
        own = FutureTimeline.of(timeline, scenario.future.to)
        reference = Scenario(future=Future(REFERENCE, scenario.future.to))
        tables = _rows_of(scenario, measure(own, [reference, scenario]))
        if "life_expectancy" in tables:
            at_estimates = measure(replace(own, is_estimate=True), [scenario])["life_expectancy"]
            tables["life_expectancy"]["point_estimate"] = at_estimates["expectancy"]
        parts.append(tables)
        timeline.notes.extend([GAIN_NOTE, *_cap_notes(timeline, scenario.future), *own.notes])
        timeline.cautions.extend(own.cautions)
    return {
        table: pd.concat([part[table] for part in parts], ignore_index=True) for table in parts[0]
    }


def rows_with_futures(
    timeline: Timeline,
    scenarios: Sequence[Scenario],
    measure: Callable[[Timeline, Sequence[Scenario]], tuple[pd.DataFrame, list[str]]],
) -> tuple[pd.DataFrame, list[str]]:
    """`with_futures`, for a measure that gives one frame and its notes."""
    notes: list[str] = []

    def as_tables(own: Timeline, some: Sequence[Scenario]) -> Tables:
        rows, own_notes = measure(own, some)
        notes.extend(own_notes)
        return {"rows": rows}

    return with_futures(timeline, scenarios, as_tables)["rows"], list(dict.fromkeys(notes))


def _cap_notes(timeline: Timeline, future: Future) -> list[str]:
    count = count_capped(require_breakpoint(timeline.run.fitted_model), future)
    note = f"{future.name} caps the slope at {STEEPEST} a year in {count} of its ages and causes."
    return [f"{note} Yiu's eq. 21 has no cap."] if count else []


def _rows_of(scenario: Scenario, tables: Tables) -> Tables:
    return {
        table: rows[rows["scenario"] == scenario.name].reset_index(drop=True)
        for table, rows in tables.items()
    }
