"""What a measure is, and the one pass over a timeline that works out any list of measures."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Section
from mortdb.cube import Cube, Floats
from mortdb.database.commands import Command, with_command
from mortdb.database.projections import HeldProjections
from mortdb.demography.scenarios import Future, Scenario
from mortdb.errors import ScenarioError, SelectionError
from mortdb.options import Option, declared, take
from mortdb.parallel import one_thread, prefetched
from mortdb.progress import Progress, no_progress
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.blocks import block_places, over_blocks
from mortdb.runs.frames import measure_frame
from mortdb.runs.futures import REFERENCE, future_notes
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.wording import command

Tables = dict[str, pd.DataFrame]
Columns = dict[str, Floats]


@dataclass
class Subject:
    """What a command measures: a run's timeline, its stored scenarios, and its names."""

    timeline: Timeline
    scenarios: dict[str, Scenario]  # by name, with the baseline first
    names: DisplayNames
    recodings: Recodings = field(default=NO_RECODINGS, kw_only=True)
    projections: HeldProjections | None = field(default=None, kw_only=True)  # if they are needed

    @property
    def run(self) -> Run:
        return self.timeline.run

    @property
    def age_labels(self) -> dict[int, str]:
        """The label of each age group, by its first age."""
        return dict(zip(self.run.cube.ages, self.run.cube.age_labels, strict=True))

    def in_scheme(self, scheme: str) -> Cube | None:
        """The run's observed deaths under another scheme, if a database is at hand and has them."""
        return None

    def scenario(self, name: str) -> Scenario:
        """The run's stored scenario of this name."""
        if name not in self.scenarios:
            raise ScenarioError(
                f"The run '{self.run.name}' has no scenario '{name}'. It has: "
                f"{', '.join(self.scenarios)}. Add one with {command('scenario')}."
            )
        return self.scenarios[name]


class Shown(NamedTuple):
    """What a command prints of a measure."""

    blocks: Sequence[str | pd.DataFrame]  # headings and small tables, for a person to read
    rows: pd.DataFrame | None = None  # for CSV and JSON, if not those of the main table
    digits: int = 6


@dataclass
class Tally:
    """What one measure has gathered in a pass."""

    timeline: Timeline  # a measure adds its notes and cautions to the timeline's
    scenarios: Sequence[Scenario]  # the first is the one with which the others are compared
    years: Sequence[int]
    parts: list[Any] = field(default_factory=list)  # from `of_year`, by year and then scenario
    # Whatever the measure carries from one call of `of_year` to the next, such as the baseline's
    # draws of a figure, or the people alive on each path.
    carried: dict[Any, Any] = field(default_factory=dict)

    @property
    def cube(self) -> Cube:
        return self.timeline.run.cube

    def frame(self, parts: Sequence[Columns], **axes: Sequence[object]) -> pd.DataFrame:
        """Rows by year and scenario, from parts whose columns are [population, sex, *axes]."""
        labels: dict[str, Sequence[object]] = {
            "year": self.years,
            "scenario": [each.name for each in self.scenarios],
            "population": self.cube.populations,
            "sex": self.cube.sexes,
        }
        return measure_frame(labels | axes, parts)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A figure that is worked out on each draw of the rates. Its fields are its options.

    A measure must give `tables`, `of_year` and `rows`. With a line in `registry.py` it is also a
    command and a method, whose `help()` is its docstring.
    """

    tables: ClassVar[tuple[str, ...]] = ()  # where its rows are stored, the main table first
    reported: ClassVar[str] = ""  # the table that `section` takes, if not the main one
    keys: ClassVar[tuple[str, ...]] = ()  # stored rows that differ in these are kept
    has_scenarios: ClassVar[bool] = False  # if not, it sees only the baseline
    needs_all_causes: ClassVar[bool] = True  # if not, it can use data that have only a few causes
    needs_run: ClassVar[bool] = False  # if so, it takes no selection of observed data
    needs_projections: ClassVar[bool] = False  # if so, its subject has those of the database
    sums_ages: ClassVar[bool] = False  # if so, it leaves out ages below a tied run's own data
    # Keywords of the selection that pick from within a run, each with the field that receives it.
    picks: ClassVar[Mapping[str, str]] = {}

    # These two are for callers that need only a part, and are no options of a command.
    only_years: frozenset[int] | None = field(default=None, repr=False)
    left_out: frozenset[str] = field(default=frozenset(), repr=False)  # tables

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """The measure that a command's keywords ask for, or those of its record."""
        picked = {own: keywords[key] for key, own in cls.picks.items() if key in keywords}
        return cls(**take(cls, keywords), **picked)

    @property
    def closed_by(self) -> str | None:
        """The closure of the oldest ages that its draws need, if they need one."""
        return None

    @property
    def needs_causes(self) -> bool:
        """If not, its draws may have all causes as one, which is much quicker."""
        return True

    def prepared(self, subject: Subject) -> Measure:
        """The measure to work out for a command, with any options that the run decides."""
        return self

    def scenarios(self, subject: Subject) -> list[Scenario]:
        """The scenarios that its command measures."""
        return list(subject.scenarios.values())

    def years(self, timeline: Timeline) -> Sequence[int]:
        """The years that it needs, in order. It refuses here a run that it cannot measure.

        The forecast is extended to any years that lie past its end.
        """
        wanted = None if self.only_years is None else sorted(self.only_years)
        return timeline.complete_years(self.closed_by, years=wanted)

    def of_year(self, draws: YearDraws, tally: Tally) -> Any:
        """Its formula, on one year's draws under one scenario. What it returns joins the parts."""
        raise NotImplementedError

    def rows(self, tally: Tally) -> Tables:
        """Its rows, by table, once the last year has passed."""
        raise NotImplementedError

    def populations_needed(self, cube: Cube) -> Collection[str]:
        """The populations that it measures. A run of many regions is drawn for no others."""
        return cube.populations

    def in_every_block(self, cube: Cube) -> Collection[str]:
        """The populations whose draws it needs beside each of the others', such as a base."""
        return ()

    def of_block(self, tally: Tally) -> Any:
        """What it keeps of one block of populations. Only a run of many regions has several."""
        return self.rows(tally)

    def joined(
        self, pieces: Sequence[Any], timeline: Timeline, under: Sequence[Scenario]
    ) -> Tables:
        """Its rows for the whole timeline, `under` these scenarios, from each `of_block`."""
        if len(pieces) == 1:
            return dict(pieces[0])
        return {x: pd.concat([each[x] for each in pieces], ignore_index=True) for x in pieces[0]}

    def add_point_estimates(self, tables: Tables, at_estimates: Timeline, future: Scenario) -> None:
        """Add to a future's rows any figures at the estimated coefficients, as Yiu gives them."""

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """What its rows say, in plain sentences."""
        return ()

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        """What its command prints. Any further keywords are flags of the command alone."""
        return Shown([some_years(tables[self.tables[0]]).drop(columns="run")])

    @classmethod
    def reported_table(cls) -> str:
        return cls.reported or cls.tables[0]

    @classmethod
    def section(cls, rows: pd.DataFrame, names: DisplayNames) -> Section:
        """Its part of a report, from the run's stored rows of its `reported_table`."""
        return Section("")

    def arguments(self) -> dict[str, Any]:
        """The keywords that make it again, as they are recorded. Defaults are left out."""
        kind: type = type(self)
        defaults = {name: x.parameter.default for name, x in declared(kind).items()}
        return {name: x for name in defaults if (x := getattr(self, name)) != defaults[name]}

    def recorded(self, method: str, tables: Tables) -> Tables:
        """Its tables and the row of `commands` that makes them again, by this registered method."""
        own = {table: tables[table] for table in self.tables if table not in self.left_out}
        return with_command(own, Command(method, self.arguments()), self.keys)

    def only_in(self, years: Collection[int]) -> Self:
        """The same measure, in those of its years that are among these."""
        return replace(self, only_years=frozenset(years))

    def without(self, *tables: str) -> Self:
        """The same measure, without the rows of these tables, or the work that only they need."""
        return replace(self, left_out=frozenset(tables))

    def refusal(self, timeline: Timeline) -> SelectionError | None:
        """Why it cannot measure this timeline, for a caller that can do without it."""
        try:
            self.years(timeline)
        except SelectionError as error:
            return error
        return None


@dataclass(frozen=True, kw_only=True)
class AcrossRuns(Measure):
    """A measure whose command can also work it out for other runs, and compare them."""

    versus: Annotated[
        str | Run | Sequence[str | Run], Option("Another run to measure on the same terms.", "RUN")
    ] = ()

    def for_other_run(self) -> Self:
        """The same measure, without the options that only this run can take."""
        return replace(self, versus=())

    def compared(self, rows: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        """The `other` run's rows of the main table, as they are returned beside this run's."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """Each run stores its own rows, and so records a command without the others."""
        return Measure.arguments(replace(self, versus=()))


def measure_all(
    timeline: Timeline,
    measures: Sequence[Measure],
    scenarios: Sequence[Scenario] = (Scenario(),),
    progress: Progress = no_progress,
) -> Tables:
    """The measures' rows, by table, from one pass over the timeline's draws.

    The baseline is the first of `scenarios`. Each of the futures FS1 to FS5 has paths of its own,
    so it takes a pass of its own, beside FS1. Notes and cautions are added to the timeline's. A run
    of many regions is taken in blocks of populations, and the rows are joined.
    """
    ordinary = [each for each in scenarios if not each.future]
    parts = [_rows(timeline, measures, ordinary, progress)] if ordinary else []
    comparing = [each for each in measures if each.has_scenarios]
    for scenario in scenarios:
        if not (scenario.future and comparing):
            continue
        own = timeline.for_future(scenario.future)
        reference = Scenario(future=Future(REFERENCE, scenario.future.to))
        tables = {
            table: rows[rows["scenario"] == scenario.name].reset_index(drop=True)
            for table, rows in _rows(own, comparing, [reference, scenario]).items()
        }
        for measure in comparing:
            measure.add_point_estimates(tables, replace(own, is_estimate=True), scenario)
        parts.append(tables)
        timeline.notes.extend(future_notes(timeline.run.fitted_model, scenario.future) + own.notes)
        timeline.cautions.extend(own.cautions)
    for notes in (timeline.notes, timeline.cautions):
        notes[:] = dict.fromkeys(notes)
    if len(parts) == 1:
        return parts[0]
    return {
        table: pd.concat([part[table] for part in parts if table in part], ignore_index=True)
        for table in parts[0]
    }


def tally_years(
    timeline: Timeline,
    measures: Sequence[Measure],
    scenarios: Sequence[Scenario],
    progress: Progress = no_progress,
) -> list[Tally]:
    """Draw each year that any measure needs, once, and hand it to those that need it."""
    tallies, to_close = [], set()
    for measure in measures:
        only = measure.only_years
        own = [year for year in measure.years(timeline) if only is None or year in only]
        tallies.append(Tally(timeline, scenarios[: None if measure.has_scenarios else 1], own))
        if measure.closed_by:
            notes, cautions = timeline.closing.remarks(own, is_flat=measure.closed_by == "flat")
            timeline.notes.extend(notes)
            timeline.cautions.extend(cautions)
        if measure.closed_by == "logistic":
            to_close.update(own)
    if not (years := sorted({year for tally in tallies for year in tally.years})):
        return tallies
    needed = max((tally.scenarios for tally in tallies), key=len)
    drawn = timeline.extended_to(years[-1])
    if all(x.is_baseline for x in needed) and not any(x.needs_causes for x in measures):
        drawn = drawn.without_causes()
    needs_unclosed = any(each.closed_by != "logistic" for each in measures)
    by_year = drawn.draws_by_year(years, needed, to_close, needs_unclosed=needs_unclosed)
    last_fitted = timeline.run.cube.years[-1]
    with one_thread(), closing(prefetched(_unwarned(by_year))) as ahead, _overflow_ignored():
        for year, (unclosed, closed) in zip(years, ahead, strict=True):
            if year > last_fitted:
                progress("Simulating paths", year - last_fitted, years[-1] - last_fitted)
            for measure, tally in zip(measures, tallies, strict=True):
                if year in tally.years:
                    draws = closed if measure.closed_by == "logistic" else unclosed
                    for each in draws[: len(tally.scenarios)]:
                        tally.parts.append(measure.of_year(each, tally))
    return tallies


def _rows(
    timeline: Timeline,
    measures: Sequence[Measure],
    scenarios: Sequence[Scenario],
    progress: Progress = no_progress,
) -> Tables:
    summing = [each for each in measures if each.sums_ages]
    if summing and (observed := timeline.at_observed_ages()) is not timeline:
        rest = [each for each in measures if not each.sums_ages]
        of_rest = _rows(timeline, rest, scenarios, progress) if rest else {}
        return of_rest | _rows(observed, summing, scenarios, progress)
    if timeline.forecast is None and len(measures) > 1:
        # One measure may need the default forecast, which must not smooth the past of the others.
        later = [x for x in measures if max(x.years(timeline), default=0) > timeline.years[-1]]
        if later and (others := [x for x in measures if all(x is not each for each in later)]):
            return _rows(timeline, others, scenarios) | _rows(timeline, later, scenarios, progress)

    def of_block(block: Timeline, progress: Progress) -> list[Any]:
        tallies = tally_years(block, measures, scenarios, progress)
        return [x.of_block(tally) for x, tally in zip(measures, tallies, strict=True)]

    cube = timeline.run.cube
    needed = {code for each in measures for code in each.populations_needed(cube)}
    shared = {code for each in measures for code in each.in_every_block(cube)}
    blocks = block_places(timeline.run.fitted_model, timeline.forecast, needed or None, shared)
    by_block = over_blocks(timeline, of_block, blocks, progress)
    return {
        table: rows
        for measure, pieces in zip(measures, zip(*by_block, strict=True), strict=True)
        for table, rows in measure.joined(pieces, timeline, scenarios).items()
        if table not in measure.left_out
    }


def _overflow_ignored() -> np.errstate:
    """Paths can overflow before their guard has seen the last year, and the guard reports that."""
    return np.errstate(over="ignore", invalid="ignore")


def _unwarned(by_year: Iterator[Any]) -> Iterator[Any]:
    """The same for the thread that draws the years, as NumPy keeps this setting by thread."""
    return iter(_overflow_ignored()(lambda: next(by_year, None)), None)


def some_years(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first year, the last, and enough round years between to fit a screen.

    The last year before a forecast is kept too, since findings quote it.
    """
    years = frame["year"]
    step = next(step for step in (1, 5, 10, 20, 50, 100) if years.nunique() <= 6 * step)
    past = years[frame["basis"] != "forecast"] if "basis" in frame else years
    return frame[(years % step == 0) | years.isin([years.min(), past.max(), years.max()])]
