"""Smooth tables by single year of age to 120, by period or by cohort, from a timeline's paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE
from mortdb.demography.life_table import life_table
from mortdb.demography.scenarios import Scenario
from mortdb.errors import SelectionError
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.runs.ungrouping import one_series, single_year_rates, single_year_totals
from mortdb.selection import describe_years
from mortdb.wording import flag

ALL_CAUSES = "all"
QUANTITIES = ("probability", "rate")
BOUNDS = tuple(f"{name}_{side}_95" for name in QUANTITIES for side in ("lower", "upper"))
COLUMNS = (*QUANTITIES, "improvement", *BOUNDS)
MAX_CELLS = 5_000_000  # populations × sexes × causes × ages × years: 280 MB


@dataclass(frozen=True)
class SingleYearTable:
    """Each of COLUMNS as [population, sex, cause, age, year]. All causes together come first."""

    populations: Sequence[str]
    sexes: Sequence[str]
    causes: Sequence[str]
    ages: range
    years: Sequence[int]  # calendar years, or years of birth
    values: dict[str, Floats]
    is_by_cohort: bool = False

    def frame(self) -> pd.DataFrame:
        """One row for each cell that has a rate. A total is left out if its causes are there."""
        first = int(len(self.causes) > 1)
        labels: dict[str, Sequence[object]] = {
            "population": self.populations,
            "sex": self.sexes,
            "cause": self.causes[first:],
            "year": self.years,
            "age": self.ages,
        }
        columns = {name: each[:, :, first:].swapaxes(-1, -2) for name, each in self.values.items()}
        frame = measure_frame(labels, [columns])
        if self.is_by_cohort:
            frame.insert(3, "cohort", frame["year"])
            frame["year"] += frame["age"]
        return frame


def table_shape(timeline: Timeline, n_years: int, by_cause: bool) -> tuple[int, ...]:
    """The shape of a table's arrays. It refuses one that is too large to hold."""
    cube = timeline.run.cube
    n_causes = len(_causes(timeline, by_cause))
    shape = (*cube.shape[:2], n_causes, LAST_AGE + 1 - cube.ages[0], n_years)
    if np.prod(shape) > MAX_CELLS:
        raise SelectionError(
            f"That table has {np.prod(shape):,} cells, and the limit is {MAX_CELLS:,}. Choose "
            f"fewer years with {flag('--from')} and {flag('--to')}, fewer cohorts, or all causes "
            "together."
        )
    return shape


def period_table(
    timeline: Timeline, years: range, scenario: Scenario, by_cause: bool
) -> SingleYearTable:
    """The table of these calendar years. A year without data is NaN."""
    cube = timeline.run.cube
    # The first year's improvement needs the year before it.
    span = range(years[0] - 1, years[-1] + 1)
    shape = table_shape(timeline, len(span), by_cause)
    if absent := set(years).difference(timeline.years):
        raise SelectionError(
            f"The run '{timeline.run.name}' has {describe_years(timeline.years)}, and not "
            f"{describe_years(absent)}. Choose another {flag('--from')} or {flag('--to')}, or a "
            "model that forecasts."
        )
    values = {name: np.full(shape, np.nan) for name in COLUMNS}
    complete = [year for year in timeline.complete_years(years=years) if year in span]
    if not set(complete).intersection(years):
        raise SelectionError(f"There are no rates in {describe_years(years)}. Use a fitted run.")
    for [rates] in timeline.closed_by_year(complete, scenario):
        # One series at a time, as every path's single ages would not fit in memory together.
        for population, sex in np.ndindex(*shape[:2]):
            series = one_series(rates, population, sex)
            columns = _summarise(series, cube.ages, cube.sexes[sex], by_cause=shape[2] > 1)
            for name, column in columns.items():
                values[name][population, sex, ..., rates.year - span[0]] = column

    earlier, later = values["probability"][..., :-1], values["probability"][..., 1:]
    values["improvement"][..., 1:] = 1 - later / np.where(earlier > 0, earlier, np.nan)
    return SingleYearTable(
        cube.populations,
        cube.sexes,
        _causes(timeline, by_cause),
        range(cube.ages[0], LAST_AGE + 1),
        years,
        {name: each[..., 1:] for name, each in values.items()},
    )


def cohort_table(
    timeline: Timeline, births: Sequence[int], scenario: Scenario, by_cause: bool
) -> tuple[SingleYearTable, list[str]]:
    """The diagonals q(x, birth + x) of the period table, and notes.

    The forecast is extended as far as they need. If the model cannot forecast, the rates of its
    last year hold from then on. Ages that a cohort passed before the run's first year are NaN.
    """
    cube, name = timeline.run.cube, timeline.run.name
    if births[0] + LAST_AGE < cube.years[0]:
        raise SelectionError(
            f"Choose a {flag('--cohort')} from {cube.years[0] - LAST_AGE}, not {births[0]}."
        )
    table_shape(timeline, len(births), by_cause)
    extended = timeline.extended_to(births[-1] + LAST_AGE)
    last = min(extended.years[-1], births[-1] + LAST_AGE)
    first = min(max(cube.years[0], births[0] + cube.ages[0]), last)
    period = period_table(extended, range(first, last + 1), scenario, by_cause)

    year = np.add.outer(period.ages, births)
    cells = np.s_[..., np.arange(len(year))[:, None], year.clip(first, last) - first]
    values = {
        name: np.where(year < first, np.nan, each[cells]) for name, each in period.values.items()
    }
    values["improvement"][(year > last) & np.isfinite(values["rate"])] = 0
    notes = [f"'{name}' has no forecast, so rates stay as in {last}."] if year.max() > last else []
    return replace(period, years=births, values=values, is_by_cohort=True), notes


def _causes(timeline: Timeline, by_cause: bool) -> tuple[str, ...]:
    causes = timeline.run.cube.causes
    if len(causes) == 1:
        return causes
    return (ALL_CAUSES, *causes) if by_cause else (ALL_CAUSES,)


def _summarise(
    rates: YearDraws, ages: Sequence[int], sex: str, *, by_cause: bool
) -> dict[str, Floats]:
    """One series' columns as [cause, age], from the draws of groups that start at `ages`."""
    single_ages = range(ages[0], LAST_AGE + 1)

    def probability(rate: Floats) -> Floats:
        """q by cause, which is the life table's q times the cause's share of the total rate."""
        total = rate[..., :1, :]
        share = np.divide(rate, total, out=rate * 0, where=total > 0)
        return np.asarray(life_table(total, single_ages, [sex]).probability * share)

    if by_cause:
        rate = single_year_rates(rates, ages, single_ages)
        rate = np.concatenate([rate.sum(axis=1, keepdims=True), rate], axis=1)
    else:
        rate = single_year_totals(rates, ages, single_ages)[:, None]
    central, *rate_bounds = rates.interval(rate)
    if rates.is_forecast and len(central) > 1:
        # The causes' medians do not sum to the median of their total, so they are scaled to it.
        causes = np.where(central[1:].sum(axis=0) > 0, central[1:], rate[:, 1:].mean(axis=0))
        central[1:] = causes * central[0] / np.maximum(causes.sum(axis=0), 1e-300)
    bounds = (*rates.interval(probability(rate))[1:], *rate_bounds)
    # A cell with no deaths has none in any draw, which does not show that its risk is zero.
    bounds = tuple(np.where(rate_bounds[1] > 0, each, np.nan) for each in bounds)
    columns = {"probability": probability(central), "rate": central}
    return columns | dict(zip(BOUNDS, bounds, strict=True))
