"""The life expectancies and standardised rates that a report shows, and no others.

They come from one pass over the forecast's paths. Stored life expectancies are used only if they
have the default convention and closure, so a report never depends on how they were stored.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortdb.charts.tracks import Track, with_total
from mortdb.cube import Cube, Floats
from mortdb.demography.life_table import life_table
from mortdb.demography.scenarios import Scenario
from mortdb.demography.standardised import Standard, age_weights, standardised_rates
from mortdb.errors import SelectionError
from mortdb.models.observed import ObservedRates
from mortdb.parallel import prefetched
from mortdb.progress import Progress
from mortdb.reporting.report_data import ReportData
from mortdb.runs.frames import measure_frame
from mortdb.runs.futures import FutureTimeline, with_futures
from mortdb.runs.life_tables import end_of_table_cautions, overdispersion_notes
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline, YearDraws

PENSION_AGE = 65
YEAR_STEP = 5  # between the forecast years that get a life table
_COLUMNS = ("scenario", "population", "sex", "year", "age", "expectancy", "lower_95", "upper_95")
_GAINS = ("gain", "gain_lower_95", "gain_upper_95")


@dataclass(frozen=True)
class ShownMeasures:
    expectancy: pd.DataFrame  # like `life_expectancy`; empty if the ages make no life table
    observed_expectancy: pd.DataFrame
    standardised: Track  # [population, sex, all causes and then each cause, year]
    notes: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class _WatchedTimeline(Timeline):
    """Hands each year's unclosed baseline to `watch`, so that two measures share the paths."""

    watch: Callable[[YearDraws], None] = field(default=lambda draws: None)

    def rates_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        for by_scenario in super().rates_by_year(years, *scenarios):
            self.watch(by_scenario[0])
            yield by_scenario


def shown_measures(data: ReportData, standard: Standard, progress: Progress) -> ShownMeasures:
    """Compute the measures. Past years but the last get estimates alone, with no interval."""
    run, cube = data.run, data.run.cube
    observed = replace(run, fitted_model=ObservedRates(run.fitted_model.source))
    standardised = Track.empty(Timeline(run, data.forecast).years, cube, by_age=False)
    past = slice(len(cube.years))
    standardised.observed[..., past] = standardise(observed, standard)
    if data.has_model:
        standardised.fitted[..., past] = standardise(run, standard)
    last_weights = age_weights(cube, standard)[:, :, 0, :, -1]

    def watch(draws: YearDraws) -> None:
        if draws.is_forecast:
            place = draws.year - cube.years[0]
            progress("Simulating the forecast", draws.year - cube.years[-1], n_future)
            rates = with_total(standardised_rates(draws.rate, last_weights), axis=3)
            for column, values in zip(standardised.future, draws.interval(rates), strict=True):
                column[..., place] = values

    timeline = _WatchedTimeline(run, data.forecast, watch=watch)
    n_future = timeline.years[-1] - cube.years[-1]
    expectancy = observed_expectancy = pd.DataFrame(columns=[*_COLUMNS, *_GAINS, "basis"])
    has_passed = False
    try:
        if (stored := _stored_expectancy(data, timeline)) is not None:
            expectancy = stored
        else:
            timeline.complete_years()
            expectancy = with_futures(
                timeline, data.scenarios, lambda own, some: {"rows": _expectancy(own, some)}
            )["rows"]
            has_passed = True
        timeline.notes.extend(overdispersion_notes(run))
        timeline.cautions.extend(end_of_table_cautions(expectancy))
    except SelectionError as error:
        timeline.notes.append(f"This report has no life expectancy. {error}")
    if n_future and not has_passed:
        for _ in timeline.rates_by_year(_future_years(timeline)):
            pass  # `watch` takes what it needs
    if not data.has_model:
        observed_expectancy = expectancy[expectancy["basis"] == "observed"]
    elif not expectancy.empty:
        with suppress(SelectionError):  # the data may have gaps that the fit fills
            observed_expectancy = _estimates(observed, [Scenario()], "logistic")
    return ShownMeasures(
        expectancy, observed_expectancy, standardised, timeline.notes, timeline.cautions
    )


def standardise(run: Run, standard: Standard) -> Floats:
    """The run's standardised rates, as [population, sex, all causes and then each cause, year]."""
    rate = run.fitted_model.smoothed_top().rate
    return with_total((rate * age_weights(run.cube, standard)).sum(axis=3), axis=2)


def shown_ages(cube: Cube) -> list[int]:
    """The ages at which life expectancy is shown: the youngest, and 65."""
    return [age for age in cube.ages if age in (cube.ages[0], PENSION_AGE)]


def _future_years(timeline: Timeline) -> list[int]:
    """The first two years forecast, in which a shock may fade, every fifth, and the last."""
    years = range(timeline.run.cube.years[-1] + 1, timeline.years[-1] + 1)
    return [x for x in years if x in years[:2] or x % YEAR_STEP == 0 or x == years[-1]]


def _stored_expectancy(data: ReportData, timeline: Timeline) -> pd.DataFrame | None:
    """The stored rows at the ages and years shown, or None unless they are all there."""
    cube, rows = data.run.cube, data.tables["life_expectancy"]
    if rows.empty or data.other_life_table_rules or any(each.future for each in data.scenarios):
        return None
    years, ages = [*cube.years, *_future_years(timeline)], shown_ages(cube)
    rows = rows[rows["age"].isin(ages) & rows["year"].isin(years)]
    at_end = rows[rows["year"] == years[-1]]
    if len(at_end) < len(data.scenarios) * len(cube.populations) * len(cube.sexes) * len(ages):
        return None
    # Closing the first year gives the notes and cautions on the oldest ages, for all the years.
    closing = FutureTimeline(data.run, None, timeline.notes, timeline.cautions, is_estimate=True)
    next(closing.closed_by_year(cube.years))
    return rows.sort_values(["year", "population", "sex", "age"], ignore_index=True)


def _expectancy(timeline: Timeline, scenarios: Sequence[Scenario]) -> pd.DataFrame:
    """Life expectancy under each scenario, and its gain over the first, draw by draw."""
    run, parts = timeline.run, []
    past = _estimates(run, scenarios, timeline.closure)
    years = [*past["year"].tolist()[-1:], *_future_years(timeline)]
    for by_scenario in prefetched(timeline.closed_by_year(years, *scenarios)):
        values = [_at_shown_ages(each.table_rates(), run.cube) for each in by_scenario]
        for draws, own in zip(by_scenario, values, strict=True):
            gain = dict(zip(_GAINS, draws.interval(own - values[0]), strict=True))
            parts.append(draws.columns("expectancy", own) | gain)
    rows = _frame(run, years, scenarios, parts)
    return pd.concat([past[past["year"] < years[0]], rows], ignore_index=True)


def _estimates(run: Run, scenarios: Sequence[Scenario], closure: str) -> pd.DataFrame:
    """Life expectancy at the estimated rates, in each year of the data."""
    timeline = FutureTimeline(run, None, closure=closure, is_estimate=True)
    years = timeline.complete_years()
    closed = timeline.closed_by_year(years, *scenarios)
    rates = np.array([[each.table_rates()[0] for each in by_scenario] for by_scenario in closed])
    values = _at_shown_ages(rates, run.cube)  # [year, scenario, population, sex, age]
    return _frame(run, years, scenarios, [{"expectancy": values, "gain": values - values[:, :1]}])


def _at_shown_ages(by_cause: Floats, cube: Cube) -> Floats:
    table = life_table(by_cause.sum(axis=-2), cube.ages, cube.sexes)
    return table.expectancy[..., np.searchsorted(cube.ages, shown_ages(cube))]


def _frame(
    run: Run, years: Sequence[int], scenarios: Sequence[Scenario], parts: list[dict[str, Floats]]
) -> pd.DataFrame:
    cube = run.cube
    labels: dict[str, Sequence[object]] = {
        "year": years,
        "scenario": [each.name for each in scenarios],
        "population": cube.populations,
        "sex": cube.sexes,
        "age": shown_ages(cube),
    }
    rows = measure_frame(labels, parts)
    past = "observed" if isinstance(run.fitted_model, ObservedRates) else "fitted"
    return rows.assign(basis=np.where(rows["year"] > cube.years[-1], "forecast", past))
