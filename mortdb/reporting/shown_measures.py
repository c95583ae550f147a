"""The life expectancies and standardised rates that every report shows, whether stored or not.

They come from one pass over the forecast's paths. Stored life expectancies are used only if they
have the default convention and closure, so a report never depends on how they were stored.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortdb.charts.tracks import Track, place_rows, with_total
from mortdb.cube import Cube, Floats
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.measures.lifetable import (
    GAINS,
    LifeExpectancy,
    end_of_table_cautions,
)
from mortdb.measures.measure import Measure, Tables, measure_all
from mortdb.measures.standardise import StandardisedRates
from mortdb.models.exposure import first_exposed_age
from mortdb.models.observed import ObservedRates
from mortdb.notes import Note
from mortdb.progress import Progress
from mortdb.reporting.report_data import ReportData
from mortdb.runs.drivers import forecast_drivers
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline
from mortdb.selection import describe_years

PENSION_AGE = 65
YEAR_STEP = 5  # between the forecast years that are measured
_KEYS = ("scenario", "population", "sex", "year", "age", "basis")
_NO_EXPECTANCY = pd.DataFrame(columns=[*_KEYS, "expectancy", "lower_95", "upper_95", *GAINS])


@dataclass(frozen=True)
class ShownMeasures:
    expectancy: pd.DataFrame  # like `life_expectancy`; empty if the ages make no life table
    observed_expectancy: pd.DataFrame
    drivers: pd.DataFrame  # like `atlas_drivers`; empty unless the gain can be split
    basis: str  # of the past years
    past_rates: Floats  # [population, sex, all causes and then each cause, age, year]
    standardised: Track  # [population, sex, all causes and then each cause, year]
    notes: list[Note]
    cautions: list[Note]


def shown_measures(data: ReportData, progress: Progress) -> ShownMeasures:
    """Compute the measures. Past years but the last get estimates alone, with no interval."""
    run, cube = data.run, data.run.cube
    expectancy = LifeExpectancy(ages=shown_ages(cube))
    timeline = Timeline(run, data.forecast, is_estimate=True)
    future_years = _future_years(cube, timeline.years[-1])
    measures: list[Measure] = [StandardisedRates().only_in(future_years)] if future_years else []

    rows, estimates = _stored_expectancy(data, future_years, timeline.past_basis), timeline
    if not data.has_model:
        timeline = _in_whole_years(timeline)
    if refusal := expectancy.refusal(timeline):
        rows = _NO_EXPECTANCY
        text = "This report has no life expectancy, because its ages have a gap or end too early."
        timeline.notes.append(Note("no_life_expectancy", text, refusal.text))
    elif rows.empty:
        past = _estimated_expectancy(timeline, data.scenarios)
        last = past["year"].max()
        rows, years = past[past["year"] < last], [last, *future_years]
        for future in filter(None, (each.future for each in data.scenarios)):
            years += _future_years(cube, future.to)
        timeline = replace(timeline, is_estimate=False)
        measures.append(expectancy.only_in(years))
    else:
        notes, cautions = timeline.closing.remarks(list(cube.years), is_flat=False)
        timeline.notes.extend(notes)
        timeline.cautions.extend([*cautions, *end_of_table_cautions(rows)])

    tables = measure_all(timeline, measures, data.scenarios, progress)
    if "life_expectancy" in tables:
        rows = pd.concat([rows, tables["life_expectancy"]], ignore_index=True)
    observed = replace(run, fitted_model=ObservedRates(run.fitted_model.source))
    counted = _NO_EXPECTANCY
    if data.has_model and not refusal:
        whole = _in_whole_years(Timeline(observed, None, is_estimate=True))
        timeline.notes.extend(whole.notes)
        counted = _estimated_expectancy(whole, [Scenario()])
    return ShownMeasures(
        rows,
        counted,
        forecast_drivers(timeline.paths, counted) if data.forecast else pd.DataFrame(),
        estimates.past_basis,
        with_total(estimates.past_rates, estimates.is_placeholder),
        _standardised_track(data, observed, estimates, tables),
        timeline.notes,
        timeline.cautions,
    )


def yearly_expectancy(data: ReportData) -> pd.DataFrame:
    """Life expectancy at the ages shown, with an interval in every year.

    It has no rows if the run's ages make no life table.
    """
    timeline, ages = Timeline(data.run, data.forecast), shown_ages(data.run.cube)
    if not data.has_model:
        timeline = _in_whole_years(timeline)
    stored = data.tables["life_expectancy"]
    has_last_year = (stored["scenario"].eq(BASELINE) & stored["year"].ge(timeline.years[-1])).any()
    if has_last_year and not data.other_life_table_rules:
        return stored[stored["age"].isin(ages)]
    if (measure := LifeExpectancy(ages=ages)).refusal(timeline):
        return _NO_EXPECTANCY
    return measure_all(timeline, [measure], data.scenarios)["life_expectancy"]


def _standardised_past(timeline: Timeline) -> Floats:
    """The past's rates, as [population, sex, all causes and then each cause, year]."""
    rates = StandardisedRates().of_estimates(timeline.run.cube, timeline.past_rates)
    return with_total(rates, np.asarray(timeline.is_placeholder.any(axis=3)))


def shown_ages(cube: Cube) -> list[int]:
    """The ages at which life expectancy is shown: the youngest with data, and 65."""
    first = first_exposed_age(cube)
    return [age for age in cube.ages if age in (first, max(first, PENSION_AGE))]


def _standardised_track(
    data: ReportData, observed: Run, timeline: Timeline, tables: Tables
) -> Track:
    cube = data.run.cube
    track, past = Track.empty(timeline.years, cube, by_age=False), slice(len(cube.years))
    # A model may reach older ages than its data, so the observed rates take their own cube.
    track.observed[..., past] = _standardised_past(Timeline(observed, None, is_estimate=True))
    if data.has_model:
        track.fitted[..., past] = _standardised_past(timeline)
    if "standardised_rates" in tables:
        rates = tables["standardised_rates"], tables["standardised_totals"]
        place_rows(track, cube, *rates, median="rate", lower="lower_95", upper="upper_95")
    return track


def _in_whole_years(observed: Timeline) -> Timeline:
    """The observed rates without the years in which a series lacks some age, if others are left.

    Such a year has no life table, and must not cost the other years theirs.
    """
    cube = observed.run.cube
    is_known = np.asarray(np.isfinite(observed.past_rates).all(axis=2, keepdims=True))
    is_known = is_known[:, :, :, cube.ages.index(first_exposed_age(cube)) :]
    is_whole = is_known.all(axis=3, keepdims=True)
    has_gap = np.asarray(is_known.any(axis=3, keepdims=True) & ~is_whole)
    if not has_gap.any() or not is_whole.any():
        return observed
    cube = replace(cube, **cube.map_deaths(lambda deaths: np.where(has_gap, np.nan, deaths)))
    years = describe_years(np.compress(has_gap.any(axis=(0, 1, 2, 3)), cube.years).tolist())
    text = f"Some ages have no figure in {years}, which leaves a gap in life expectancy."
    run = replace(observed.run, fitted_model=ObservedRates(cube))
    return replace(observed, run=run, notes=[*observed.notes, Note("incomplete_years", text)])


def _estimated_expectancy(timeline: Timeline, scenarios: list[Scenario]) -> pd.DataFrame:
    """Life expectancy at the estimated rates, in the years of the data, unless ages have gaps."""
    cube = timeline.run.cube
    measure = LifeExpectancy(ages=shown_ages(cube)).only_in(cube.years)
    if measure.refusal(timeline):
        return _NO_EXPECTANCY
    rows = measure_all(timeline, [measure], scenarios)["life_expectancy"]
    return rows.assign(lower_95=np.nan, upper_95=np.nan, gain_lower_95=np.nan, gain_upper_95=np.nan)


def _future_years(cube: Cube, to: int) -> list[int]:
    """The first two years forecast, in which a shock may fade, every fifth, and the last."""
    years = range(cube.years[-1] + 1, to + 1)
    return [x for x in years if x in years[:2] or x % YEAR_STEP == 0 or x == to]


def _stored_expectancy(data: ReportData, future_years: list[int], basis: str) -> pd.DataFrame:
    """The stored rows at the ages and years shown, or none unless they are all there."""
    cube, rows = data.run.cube, data.tables["life_expectancy"]
    if rows.empty or data.other_life_table_rules or any(each.future for each in data.scenarios):
        return _NO_EXPECTANCY
    if not rows["basis"].isin([basis, "forecast"]).all():
        return _NO_EXPECTANCY
    years, ages = [*cube.years, *future_years], shown_ages(cube)
    rows = rows[rows["age"].isin(ages) & rows["year"].isin(years)]
    at_end = rows[rows["year"] == years[-1]]
    if len(at_end) < len(data.scenarios) * len(cube.populations) * len(cube.sexes) * len(ages):
        return _NO_EXPECTANCY
    return rows.sort_values(["year", "population", "sex", "age"], ignore_index=True)
