"""The atlas's jobs for one population: its forecast with the measures, and its backtests."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import pandas as pd

from mortdb.demography.standardised import Standard
from mortdb.errors import ModelError, MortdbError
from mortdb.forecasting.draws import Draws
from mortdb.inference.custom import resolve_model
from mortdb.jobs.atlas.history import TrackRecord, observed_expectancy, observed_rates
from mortdb.jobs.atlas.single_pass import forecast_with_measures
from mortdb.parallel import Workers
from mortdb.results.tables import Tables, run_tables
from mortdb.runs.backtesting import BASELINE, Trial, run_trial
from mortdb.runs.fitting import fit_run
from mortdb.runs.forecast_ends import shock_years
from mortdb.runs.thin_ages import first_thin_age, pooled_from
from mortdb.verbs.batch_job import Job

VERSION = 2  # raise it when a job's rows change, so that stored atlases are renewed
REFUSED = "The model gives no forecast from these data."  # how a refusal starts, unlike a fault


@dataclass(frozen=True, kw_only=True)
class ForecastJob(Job):
    """A fit and its forecast, with the measures and the observed history."""

    atlas_scheme: str
    standard_name: str
    standard: Standard

    @property
    def signature(self) -> str:
        return _digest(super().signature, self.standard_name, sorted(self.standard.items()))

    def tables(self) -> Tables:
        assert self.settings is not None
        try:
            model = resolve_model(self.model)
            run = fit_run(model, self.cube, self.selection, self.options, Workers(1))
            draws, tables = forecast_with_measures(
                run, self.settings, self.standard, self.standard_name
            )
        except MortdbError as error:
            raise ModelError(f"{REFUSED} {error.message}") from error
        cube, [population] = run.cube, run.cube.populations
        row = {
            "population": population,
            "run_scheme": self.selection.scheme,
            "first_year": cube.years[0],
            "last_year": cube.years[-1],
            "first_age": cube.ages[0],
            "last_age": cube.ages[-1],
            "horizon": self.settings.to,
            "standard": self.standard_name,
            "shock_years": ", ".join(map(str, shock_years(draws)[population])) or None,
        }
        own = {
            "atlas": pd.DataFrame([row]),
            "atlas_observed_expectancy": observed_expectancy(cube),
            "atlas_observed_rates": observed_rates(cube, self.standard),
        }
        return {
            **run_tables(replace(run, warnings=self.warnings)),
            **tables,
            **{name: rows.assign(scheme=self.atlas_scheme) for name, rows in own.items()},
        }


@dataclass(frozen=True, kw_only=True)
class BacktestJob(Job):
    """A model's backtest within `cube`. All but the baseline keep a track record.

    Scoring every cell costs twice as much as the forecast, so only the latest origin has scores.
    """

    atlas_scheme: str
    windows: tuple[tuple[int, int], ...]  # each origin, and the last year that it scores

    @property
    def signature(self) -> str:
        return _digest(super().signature, self.windows)

    def tables(self) -> Tables:
        assert self.settings is not None
        *earlier, latest = (self._trial(*each) for each in self.windows)
        record = None if self.model == BASELINE else TrackRecord(self.cube, self.settings.seed)
        try:
            if record:
                for trial in earlier:
                    _add_to_record(trial, record)
            outcome = run_trial(latest, watch=record.add if record else None)
        except MortdbError as error:
            raise ModelError(f"{REFUSED} {error.message}") from error
        tables = {**run_tables(replace(outcome.run, warnings=self.warnings)), **outcome.tables}
        if record:
            tables["atlas_track_record"] = record.frame.assign(scheme=self.atlas_scheme)
        return tables

    def _trial(self, origin: int, end: int) -> Trial:
        assert self.settings is not None
        known = (self.cube.years[0], origin)
        training = replace(self.cube.select(years=known), notes=())
        # Thin ages are pooled here, so that the model and its baseline are scored on the same.
        if (age := first_thin_age(training)) is not None:
            training = pooled_from(training, age)
        selection = replace(self.selection, years=known)
        holdout = self.cube.select(years=(origin + 1, end))
        return Trial(self.model, selection, self.options, self.settings, training, holdout)


def _add_to_record(trial: Trial, record: TrackRecord) -> None:
    """Forecast from the trial's origin, for the track record alone."""
    model = resolve_model(trial.model)
    run = fit_run(model, trial.training, trial.selection, trial.options, Workers(1))
    draws = Draws(run.fitted_model, replace(trial.settings, to=trial.holdout.years[-1]))
    for year, rates in zip(draws.years, draws, strict=True):
        record.add(draws, year, rates.rate[..., 0])


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr((VERSION, *parts)).encode()).hexdigest()[:16]
