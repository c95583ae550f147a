"""One job: cubes in, tables out. It needs no database, so any worker can do it."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mortdb.cube import Cube, Floats
from mortdb.database.commands import Command
from mortdb.errors import MortdbError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.versions import current_version
from mortdb.inference.registry import find_model
from mortdb.measures.forecast import ForecastQuantiles
from mortdb.measures.measure import Measure, measure_all
from mortdb.measures.renewal import StoredWork, renew
from mortdb.models.options import FitOptions
from mortdb.notes import Note, stored_notes
from mortdb.parallel import Workers
from mortdb.results.tables import Tables, joined, run_tables
from mortdb.runs.backtesting import BASELINE, Trial, run_trial
from mortdb.runs.fitting import fit_run
from mortdb.runs.plausibility import ImpossibleForecastError
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline
from mortdb.selection import Selection

VERSION = 1  # Raise this when a job's rows change, so that stored jobs are done again.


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
    supplement: Supplement | None = None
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
        if self.forecast:
            has_no_trend = self.model in (BASELINE, "observed")
            used = replace(self.forecast, method="no-change") if has_no_trend else self.forecast
            parts += [self.forecast.to_json(), current_version(used)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def run(self) -> Finished:
        """Do the work."""
        paths, cautions = None, []
        own = [Command(name, measure.arguments()) for name, measure in self.measures.items()]
        added = self.work.without([*own, *self.earlier_measures])
        if self.windows:
            run, tables = self._backtest()
            timeline = Timeline(replace(run, name=self.name), None)
        else:
            run = replace(self._fit(self.cube), name=self.name)
            timeline = Timeline(run, self.forecast)
            tables = self._measure(timeline, {} if added.commands else self.measures)
            if self.forecast:
                paths = timeline.paths
                cautions = stored_notes(tables["forecast_settings"].iloc[0].to_dict(), "warnings")
        losses: list[Note] = []
        if added.commands:
            # The job's own measures come last, so that theirs are the rows that are kept.
            renewed, losses = renew(timeline, replace(added, commands=(*added.commands, *own)))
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
        tables = joined(run_tables(run, self.made_by), tables, more)
        return Finished(tables, tuple(cautions), tuple(losses))

    def _fit(self, cube: Cube) -> Run:
        return fit_run(find_model(self.model), cube, self.selection, self.options, Workers(1))

    def _measure(self, timeline: Timeline, measures: Mapping[str, Measure]) -> Tables:
        """The forecast's rows and the measures' from one pass, each with its recorded command."""
        quantiles = [ForecastQuantiles()] if self.forecast else []
        tables = measure_all(timeline, [*quantiles, *measures.values()])
        records = [
            {"commands": measure.recorded(name, tables)["commands"]}
            for name, measure in measures.items()
        ]
        return joined(tables, *records)

    def _backtest(self) -> tuple[Run, Tables]:
        assert self.forecast is not None
        *earlier, latest = self.windows
        watch = self.supplement.watch if self.supplement else None
        if watch:
            for training, holdout in earlier:
                settings = replace(self.forecast, to=holdout.years[-1])
                draws = Draws(self._fit(training).fitted_model, settings)
                for year, rates in zip(draws.years, draws, strict=True):
                    watch(draws, year, rates.rate[..., 0])
        trial = Trial(self.model, self.selection, self.options, self.forecast, *latest)
        outcome = run_trial(trial, watch=watch)
        return outcome.run, outcome.tables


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
