"""One job of a batch: cubes in, tables out. It needs no database, so any worker can do it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

from mortdb.analysis.backtesting import Trial, run_trial
from mortdb.analysis.fitting import fit_run
from mortdb.cube import Cube
from mortdb.errors import MortdbError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.results.tables import Tables, forecast_tables, run_tables
from mortdb.selection import Selection


@dataclass(frozen=True)
class Job:
    """One model and its data. It is a backtest if it has a `holdout`."""

    name: str
    model: str
    selection: Selection
    options: FitOptions
    settings: ForecastSettings | None
    cube: Cube
    holdout: Cube | None = None
    warnings: tuple[str, ...] = ()

    @property
    def signature(self) -> str:
        """A digest of the data and settings, by which a rerun knows that the job is unchanged."""
        cubes = [each.fingerprint() for each in (self.cube, self.holdout) if each]
        given = (self.selection, self.options, self.settings)
        texts = [self.model, *cubes, *(each.to_json() for each in given if each)]
        return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def run_job(job: Job) -> Tables | str:
    """The tables to store, or why there are none. One job's fault must not stop the others."""
    try:
        return _tables(job)
    except MortdbError as error:
        return error.message
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _tables(job: Job) -> Tables:
    """Fit the job's model, then score or forecast it as asked, and return the rows to store."""
    if job.holdout and job.settings:
        trial = Trial(job.model, job.selection, job.options, job.settings, job.cube, job.holdout)
        outcome = run_trial(trial)
        return {**run_tables(replace(outcome.run, warnings=job.warnings)), **outcome.tables}
    run = fit_run(find_model(job.model), job.cube, job.selection, job.options, Workers(1))
    tables = run_tables(replace(run, warnings=job.warnings))
    if job.settings is None:
        return tables
    draws = Draws(run.fitted_model, job.settings)
    return {**tables, **forecast_tables(run, draws, summarise(draws))}
