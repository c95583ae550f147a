"""One job: cubes in, tables out. It needs no database, so any worker can do it."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.database.commands import Command
from mortdb.database.projections import HeldProjections
from mortdb.demography.scenarios import Scenario
from mortdb.errors import InputError, MortdbError, SelectionError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.versions import current_version
from mortdb.inference.registry import find_model
from mortdb.measures.forecast import ForecastQuantiles
from mortdb.measures.measure import Measure, Subject, measure_all
from mortdb.measures.renewal import StoredWork, renew
from mortdb.models.options import FitOptions
from mortdb.notes import Note, stored_notes
from mortdb.parallel import Workers
from mortdb.reporting.findings.names import CODES
from mortdb.results.storage import Storage
from mortdb.results.tables import Tables, joined, run_tables
from mortdb.runs.backtesting import BASELINE, Trial, run_trial
from mortdb.runs.fitting import fit_run
from mortdb.runs.plausibility import ImpossibleForecastError
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline
from mortdb.selection import Selection

VERSION = 2  # Raise this when a job's rows change, so that stored jobs are done again.


class Window(NamedTuple):
    """The data on each side of a backtest's origin."""

    training: Cube
    holdout: Cube


class Finished(NamedTuple):
    """A job's rows, and the reasons not to rely on its fit or its forecast."""

    tables: Tables
    cautions: tuple[Note, ...]
    losses: tuple[Note, ...] = ()  # on stored measures that could not be made again


class Supplement(ABC):
    """Rows that a plan stores beside a job's own. Its `repr` is part of the job's signature."""

    def watch(self, draws: Draws, year: int, rate: Floats) -> None:  # noqa: B027
        """Take in one year of a backtest's paths, as [draw, population, sex, cause, age]."""

    @abstractmethod
    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        """The rows, once the job's own work is done."""


@dataclass(frozen=True)
class Job:
    """A fit, with any forecast and measures of it, or else with backtests.

    A job is stored as one run. With `windows`, that is the fit at the latest origin, with the
    scores of its holdout. Scoring every cell costs twice as much as forecasting it, so the
    forecasts from earlier origins go only to the `supplement`.
    """

    name: str
    model: str
    selection: Selection
    cube: Cube
    options: FitOptions = field(default_factory=FitOptions)
    forecast: ForecastSettings | None = None  # Each window's forecast ends with its holdout.
    windows: tuple[Window, ...] = ()
    measures: Mapping[str, Measure] = field(default_factory=dict)  # by their commands' names
    optional_measures: Mapping[str, Measure] = field(default_factory=dict)  # if the data allow
    measured_years: range | None = None  # if the measures are not needed in every year
    projections: HeldProjections | None = None  # for the measures that need them
    scores_cells: bool = True  # if not, the latest origin too goes only to the `supplement`
    supplement: Supplement | None = None
    storage: Storage = field(default_factory=Storage)
    made_by: Command | None = None  # the command to record, if it is not a plain `fit`
    warnings: tuple[Note, ...] = ()  # the findings of `check` that touch the data
    earlier_measures: tuple[Command, ...] = ()  # its own of last time, which `measures` replace
    work: StoredWork = field(default_factory=StoredWork)  # what users added to the run it replaces

    @property
    def signature(self) -> str:
        """A digest of the data, settings and method, by which a rerun knows an unchanged job."""
        cubes = [self.cube, *(cube for window in self.windows for cube in window)]
        parts = [VERSION, self.model, self.selection.to_json(), self.options.to_json()]
        parts += [*(cube.fingerprint() for cube in cubes), self.measures, self.supplement]
        parts += [self.optional_measures, self.projections and _digest(self.projections.rows)]
        if self.forecast:
            has_no_trend = self.model in (BASELINE, "observed")
            used = replace(self.forecast, method="no-change") if has_no_trend else self.forecast
            parts += [self.forecast.to_json(), current_version(used)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def run(self) -> Finished:
        """Do the work."""
        paths, cautions = None, []
        asked = _commands({**self.measures, **self.optional_measures})
        added, measures = self.work.without([*asked, *self.earlier_measures]), {**self.measures}
        if self.windows:
            run, tables = self._backtest()
            timeline = Timeline(replace(run, name=self.name), None)
        else:
            run = replace(self._fit(self.cube), name=self.name)
            timeline = Timeline(run, self.forecast)
            measures |= self._possible(timeline)
            tables = self._measure_what_can_be(timeline, {} if added.commands else measures)
            if self.forecast:
                paths = timeline.paths
                cautions = stored_notes(tables["forecast_settings"].iloc[0].to_dict(), "warnings")
        losses: list[Note] = []
        if added.commands:
            # The job's own measures come last, so that theirs are the rows that are kept.
            commands = (*added.commands, *_commands(measures))
            projections = self.projections or added.projections
            work = replace(added, commands=commands, projections=projections)
            renewed, losses = renew(timeline, work)
            tables = joined(tables, renewed)
        run = replace(run, name=self.name, warnings=self.warnings)
        more = self.supplement.tables(run, paths) if self.supplement else {}
        cautions = [
            *(note for note in run.cautions if note.kind == "not_converged"),
            *(
                Note(x.kind, f"'{self.name}': {x.text}", x.advice, is_caution=True)
                for x in cautions
            ),
        ]
        tables = joined(run_tables(run, self.made_by, self.storage.without_tables), tables, more)
        return Finished(self.storage.of(tables), tuple(cautions), tuple(losses))

    def _fit(self, cube: Cube) -> Run:
        return fit_run(find_model(self.model), cube, self.selection, self.options, Workers(1))

    def _possible(self, timeline: Timeline) -> dict[str, Measure]:
        """Those of the optional measures that these data allow, prepared for them."""
        subject = Subject(timeline, {"baseline": Scenario()}, CODES, projections=self.projections)
        possible = {}
        for name, measure in self.optional_measures.items():
            with suppress(SelectionError, InputError):
                possible[name] = measure.prepared(subject)
        return possible

    def _measure_what_can_be(self, timeline: Timeline, measures: Mapping[str, Measure]) -> Tables:
        """An optional measure may also refuse in the pass, as `deaths` does an empty projection."""
        try:
            return self._measure(timeline, measures)
        except (SelectionError, InputError):
            if not (optional := [name for name in measures if name in self.optional_measures]):
                raise
        fewer = {name: each for name, each in measures.items() if name != optional[-1]}
        return self._measure_what_can_be(timeline, fewer)

    def _measure(self, timeline: Timeline, measures: Mapping[str, Measure]) -> Tables:
        """The forecast's rows and the measures' from one pass, each with its recorded command."""
        quantiles = [ForecastQuantiles()] if self.forecast else []
        years = self.measured_years
        narrowed = [each.only_in(years) if years else each for each in measures.values()]
        tables = measure_all(timeline, [*quantiles, *narrowed])
        records = [
            {"commands": measure.recorded(name, tables)["commands"]}
            for name, measure in measures.items()
        ]
        return joined(tables, *records)

    def _backtest(self) -> tuple[Run, Tables]:
        assert self.forecast is not None
        watch = self.supplement.watch if self.supplement else None
        for training, holdout in self.windows[: -1 if self.scores_cells else None] if watch else ():
            assert watch is not None
            run = self._fit(training)
            draws = Draws(run.fitted_model, replace(self.forecast, to=holdout.years[-1]))
            for year, rates in zip(draws.years, draws, strict=True):
                watch(draws, year, rates.rate[..., 0])
        if not self.scores_cells:
            return run, {}
        trial = Trial(self.model, self.selection, self.options, self.forecast, *self.windows[-1])
        outcome = run_trial(trial, watch=watch)
        return outcome.run, outcome.tables


def _commands(measures: Mapping[str, Measure]) -> list[Command]:
    return [Command(name, measure.arguments()) for name, measure in measures.items()]


def _digest(rows: pd.DataFrame) -> int:
    """The same for the same rows, in any order."""
    return int(pd.util.hash_pandas_object(rows, index=False).to_numpy().sum())


def run_job(job: Job) -> Finished | Note:
    """The finished job, or why it failed. One job's fault must not stop the others.

    The note's kind is "refused" if the model declined these data, and otherwise "fault".
    """
    try:
        return job.run()
    except ImpossibleForecastError as error:
        return Note("refused", error.note.text, error.note.advice)
    except MortdbError as error:
        return Note("refused", error.text)
    except Exception as error:
        return Note("fault", f"{type(error).__name__}: {error}")
