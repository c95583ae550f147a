"""`table`: smooth rates by single year of age to 120, by period or by cohort."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import CLOSURES, LAST_AGE
from mortdb.demography.life_table import decrements
from mortdb.demography.scenarios import Scenario
from mortdb.errors import SelectionError
from mortdb.forecasting.intervals import INTERVAL, ordered_quantiles, quantiles, sorted_by_cell
from mortdb.measures.cohorts import extension_notes, parse_births
from mortdb.measures.measure import (
    Columns,
    Measure,
    Tally,
    tally_years,
)
from mortdb.models.observed import upper_margin
from mortdb.models.protocol import FittedModel
from mortdb.progress import Progress
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import first_few, listed
from mortdb.runs.blocks import block_places, over_blocks
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.runs.ungrouping import one_series, single_year_rates, single_year_totals
from mortdb.selection import Names, describe_years
from mortdb.validation import require_choice
from mortdb.wording import flag

ALL_CAUSES = "all"
QUANTITIES = ("probability", "rate")
BOUNDS = tuple(f"{name}_{side}_95" for name in QUANTITIES for side in ("lower", "upper"))
COLUMNS = (*QUANTITIES, "improvement", *BOUNDS)
QUOTED_AGE = 65  # in the findings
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

    def findings(self, names: DisplayNames) -> tuple[str, ...]:
        """The probability of dying at one age, in the table's first and last column."""
        age = max(QUOTED_AGE, self.ages[0])
        found = []
        for p, s in np.ndindex(len(self.populations), len(self.sexes)):
            values = self.values["probability"][p, s, 0, age - self.ages[0]]
            held = np.flatnonzero(np.isfinite(values)).tolist()
            when = "for those born in" if self.is_by_cohort else "in"
            parts = [
                f"{values[i]:.2%} {when} {self.years[i]}" for i in sorted({*held[:1], *held[-1:]})
            ]
            if parts:
                people = names.people(self.populations[p], self.sexes[s])
                text = f"{people}: the chance of dying within a year at {age} is {listed(parts)}."
                found.append(text)
        return first_few(found)


@dataclass(frozen=True, kw_only=True)
class SmoothRates(Measure):
    """A `SingleYearTable` of the calendar years from `start` to `to`, or of the cohorts' diagonals.

    The forecast is extended as far as they need. If the model cannot forecast, a cohort keeps the
    rates of the last year. A year without data, or before the run's first, is NaN.
    """

    start: int | None = None
    to: int | None = None
    cohort: Names = ()
    by_cause: bool = False
    closure: str = "logistic"

    has_scenarios = True

    def __post_init__(self) -> None:
        require_choice("--closure", self.closure, CLOSURES)
        if self.births and (self.start, self.to) != (None, None):
            raise SelectionError(
                f"A cohort is followed for life. Leave {flag('--from')} and {flag('--to')} out."
            )

    @cached_property
    def births(self) -> list[int]:
        return parse_births(self.cohort)

    @property
    def closed_by(self) -> str:
        return self.closure

    @property
    def needs_causes(self) -> bool:
        return self.by_cause

    def shape(self, timeline: Timeline) -> tuple[int, ...]:
        """The shape of the table's arrays. It refuses one that is too large to hold."""
        return self._shape(timeline.run.cube, len(self.births or self._period(timeline)))

    def years(self, timeline: Timeline) -> Sequence[int]:
        self.shape(timeline)
        period = self._period(timeline)
        self._shape(timeline.run.cube, len(period) + 1)
        held = timeline.extended_to(period[-1]).years
        if absent := set(period).difference(held):
            raise SelectionError(
                f"The run '{timeline.run.name}' has {describe_years(held)}, and not "
                f"{describe_years(absent)}. Choose another {flag('--from')} or {flag('--to')}, or "
                "a model that forecasts."
            )
        complete = timeline.complete_years(self.closure, years=period)
        complete += held[len(timeline.years) :]
        if not set(complete).intersection(period):
            raise timeline.no_rates_in(period)
        # The first year's improvement needs the year before it.
        return [year for year in complete if period[0] - 1 <= year <= period[-1]]

    def of_year(self, draws: YearDraws, tally: Tally) -> Columns:
        cube, shape = tally.cube, self._shape(tally.cube, 1)[:-1]
        columns = {name: np.full(shape, np.nan) for name in COLUMNS}
        # One series at a time, as every path's single ages would not fit in memory together.
        for population, sex in np.ndindex(*shape[:2]):
            series = one_series(draws, population, sex)
            found = _summarise(series, cube.ages, cube.sexes[sex], by_cause=shape[2] > 1)
            for name, column in found.items():
                columns[name][population, sex] = column
        margin = self._upper_margin(tally.timeline.run.fitted_model, draws.year)
        columns["rate_upper_95"] += margin
        columns["probability_upper_95"] -= (1 - columns["probability_upper_95"]) * np.expm1(-margin)
        if shape[2] > 1:
            for column in columns.values():
                column[:, :, 1:][tally.timeline.placeholders_in(draws.year).any(axis=-1)] = np.nan
        return columns

    def _upper_margin(self, model: FittedModel, year: int) -> Floats:
        """What an observed rate's upper limit needs, by the table's causes and single ages."""
        cube = model.cube
        margin = upper_margin(model, year, range(len(cube.causes)))
        if len(self._causes(cube)) > 1:
            margin = np.concatenate([margin, upper_margin(model, year)], axis=2)
        groups = np.searchsorted(cube.ages, range(cube.ages[0], LAST_AGE + 1), side="right") - 1
        return margin[..., groups]

    def table(self, timeline: Timeline, scenario: Scenario) -> SingleYearTable:
        """The table under one scenario. For a future, `timeline` is that future's own."""
        self.years(timeline)  # refuses a table that is too large, whatever the size of a block
        cube, period = timeline.run.cube, self._period(timeline)
        values = {name: np.full(self._shape(cube, len(period) + 1), np.nan) for name in COLUMNS}

        def fill(block: Timeline, _: Progress) -> None:
            [tally] = tally_years(block, [self], [scenario])
            places = [cube.populations.index(code) for code in tally.cube.populations]
            for year in reversed(tally.years):
                for name, column in tally.parts.pop().items():
                    values[name][places, ..., year - period[0] + 1] = column

        over_blocks(timeline, fill, block_places(timeline.run.fitted_model, timeline.forecast))
        earlier, later = values["probability"][..., :-1], values["probability"][..., 1:]
        values["improvement"][..., 1:] = 1 - later / np.where(earlier > 0, earlier, np.nan)
        table = SingleYearTable(
            cube.populations,
            cube.sexes,
            self._causes(cube),
            range(cube.ages[0], LAST_AGE + 1),
            period,
            {name: each[..., 1:] for name, each in values.items()},
        )
        last_needed = self.births[-1] + LAST_AGE if self.births else period[-1]
        timeline.notes.extend(extension_notes(timeline, period[-1], last_needed))
        return _diagonals(table, self.births) if self.births else table

    def _period(self, timeline: Timeline) -> range:
        """The calendar years whose rates the table needs."""
        cube, births = timeline.run.cube, self.births
        if births and births[0] + LAST_AGE < cube.years[0]:
            raise SelectionError(
                f"Choose a {flag('--cohort')} from {cube.years[0] - LAST_AGE}, not {births[0]}."
            )
        if births:
            last = min(timeline.extended_to(births[-1] + LAST_AGE).years[-1], births[-1] + LAST_AGE)
            return range(min(max(cube.years[0], births[0] + cube.ages[0]), last), last + 1)
        first = timeline.years[0] if self.start is None else self.start
        last = timeline.years[-1] if self.to is None else self.to
        if first > last:
            raise SelectionError(
                f"There are no years from {first} to {last}. Choose another {flag('--from')} or "
                f"{flag('--to')}."
            )
        return range(first, last + 1)

    def _shape(self, cube: Cube, n_years: int) -> tuple[int, ...]:
        shape = (*cube.shape[:2], len(self._causes(cube)), LAST_AGE + 1 - cube.ages[0], n_years)
        if np.prod(shape) > MAX_CELLS:
            raise SelectionError(
                f"That table has {np.prod(shape):,} cells, and the limit is {MAX_CELLS:,}. Choose "
                f"fewer years with {flag('--from')} and {flag('--to')}, fewer cohorts, or all "
                "causes together."
            )
        return shape

    def _causes(self, cube: Cube) -> tuple[str, ...]:
        if len(cube.causes) == 1:
            return cube.causes
        return (ALL_CAUSES, *cube.causes) if self.by_cause else (ALL_CAUSES,)


def _diagonals(period: SingleYearTable, births: Sequence[int]) -> SingleYearTable:
    """The cohorts' table, q(x, birth + x). Past the period's last year, that year's rates hold."""
    first, last = period.years[0], period.years[-1]
    year = np.add.outer(period.ages, births)
    cells = np.s_[..., np.arange(len(year))[:, None], year.clip(first, last) - first]
    values = {
        name: np.where(year < first, np.nan, each[cells]) for name, each in period.values.items()
    }
    values["improvement"][(year > last) & np.isfinite(values["rate"])] = 0
    return replace(period, years=births, values=values, is_by_cohort=True)


def _summarise(
    rates: YearDraws, ages: Sequence[int], sex: str, *, by_cause: bool
) -> dict[str, Floats]:
    """One series' columns as [cause, age], from the draws of groups that start at `ages`."""
    single_ages = range(ages[0], LAST_AGE + 1)

    def probability(rate: Floats) -> Floats:
        """q by cause, which is the life table's q times the cause's share of the total rate."""
        total = rate[..., :1, :]
        share = np.divide(rate, total, out=rate * 0, where=total > 0)
        return np.asarray(decrements(total, single_ages, [sex]).probability * share)

    if by_cause:
        rate = single_year_rates(rates, ages, single_ages)
        rate = np.concatenate([rate.sum(axis=1, keepdims=True), rate], axis=1)
    else:
        rate = single_year_totals(rates, ages, single_ages)[:, None]
    ordered = sorted_by_cell(rate)
    central, *rate_bounds = ordered_quantiles(ordered, INTERVAL)
    if not rates.is_forecast:
        central = rate[0]
    elif by_cause:
        # The causes' medians do not sum to the median of their total, so they are scaled to it.
        causes = np.where(central[1:].sum(axis=0) > 0, central[1:], rate[:, 1:].mean(axis=0))
        central[1:] = causes * central[0] / np.maximum(causes.sum(axis=0), 1e-300)
    if by_cause:
        bounds = quantiles(probability(rate), INTERVAL[1:])
    else:  # q rises with the rate, so its draws are in the same order
        bounds = ordered_quantiles(ordered, INTERVAL[1:], of=probability)
    columns = {"probability": probability(central), "rate": central}
    return columns | dict(zip(BOUNDS, (*bounds, *rate_bounds), strict=True))
