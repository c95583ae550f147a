"""One model at one origin: fit, forecast and set against the holdout. It needs no database."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.holdout import predict_deaths
from mortdb.errors import ModelError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.custom import resolve_model
from mortdb.models.options import FitOptions
from mortdb.models.protocol import Rates
from mortdb.models.specification import Specification
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.runs.fitting import fit_run
from mortdb.runs.frames import cell_frame, measure_frame, total_frame
from mortdb.runs.plausibility import Sample, describe, find_implausible
from mortdb.runs.run import Run
from mortdb.runs.thin_ages import pooled_from
from mortdb.selection import Selection
from mortdb.wording import flag

BASELINE = "no-change"
WILDEST_RATE = 1e12  # stands in for a rate that is not finite, so that it scores as a bad miss

# Receives a trial's paths with each year and its rates, as [draw, population, sex, cause, age].
Watcher = Callable[[Draws, int, Floats], None]


@dataclass(frozen=True)
class Trial:
    """One backtest: a model, its settings, and the data on each side of the forecast origin."""

    model: str | Specification
    selection: Selection
    options: FitOptions
    settings: ForecastSettings
    training: Cube
    holdout: Cube  # from the year after the training's last

    def baseline(self) -> Trial:
        """The same backtest for the no-change forecast, against which models are scored."""
        settings = ForecastSettings(self.settings.to, None, self.settings.seed, self.settings.draws)
        return replace(self, model=BASELINE, options=FitOptions(), settings=settings)


@dataclass(frozen=True)
class Outcome:
    """A trial's fitted run, and its rows for the backtest tables."""

    run: Run
    tables: dict[str, pd.DataFrame]
    notes: tuple[Note, ...] = ()  # what the method did, and whatever is implausible in its result
    cautions: tuple[Note, ...] = ()  # reasons not to rely on its forecast


def run_trials(trials: Sequence[Trial], workers: Workers) -> list[Outcome]:
    """Run trials that are to be compared. If one fit pools its oldest ages, all do so alike."""
    outcomes = workers.map(run_trial, trials, "Backtesting")
    tops = [each.run.fitted_model.source.ages[-1] for each in outcomes]
    pooled = [top for top, each in zip(tops, trials, strict=True) if top < each.training.ages[-1]]
    if not pooled or len(set(tops)) == 1:
        return outcomes
    alike = [replace(each, training=pooled_from(each.training, min(pooled))) for each in trials]
    return workers.map(run_trial, alike, "Backtesting")


def run_trial(
    trial: Trial, workers: Workers | None = None, watch: Watcher | None = None
) -> Outcome:
    """Fit the training years, then predict the holdout's deaths with their sampling noise."""
    if trial.options.to_age is not None:
        raise ModelError(
            f"A backtest scores only the ages that have data. Leave {flag('--to-age')} out."
        )
    model = resolve_model(trial.model)
    options = trial.options.within(trial.training.years)
    run = fit_run(model, trial.training, trial.selection, options, workers or Workers(1))
    holdout = pooled_from(trial.holdout, run.fitted_model.source.ages[-1])
    settings = replace(trial.settings.within(trial.training.years), to=holdout.years[-1])
    draws = Draws(run.fitted_model, settings)
    noise = np.random.default_rng([trial.settings.seed, 1])
    sample = Sample()
    with np.errstate(over="ignore", invalid="ignore"):
        predicted = predict_deaths(_sampled(draws, sample, watch), holdout, noise)
    findings = [] if trial.model == BASELINE else find_implausible(draws, sample.intervals)
    notes = (*draws.notes, *describe(draws, findings, has_end=False))
    origin = trial.training.years[-1]
    frames = {
        "backtest_cells": cell_frame(run.name, holdout, holdout.years, predicted.by_cause),
        "backtest_totals": total_frame(run.name, holdout, holdout.years, predicted.all_causes),
        "backtest_deaths": _deaths_frame(run.name, holdout, predicted.all_ages),
    }
    tables = {name: each.dropna(subset="observed") for name, each in frames.items()}
    tables["backtests"] = pd.DataFrame(
        {
            "last_year": [holdout.years[-1]],
            "converged": run.converged,
            "method": draws.settings.method,
            "seed": draws.settings.seed,
            "draws": draws.settings.draws,
            "settings": draws.settings.to_json(),
            "notes": "\n".join(note.message for note in (*notes, *draws.cautions)) or None,
        }
    )
    tables = {name: each.assign(origin=origin) for name, each in tables.items()}
    return Outcome(run, tables, notes, draws.cautions)


def _deaths_frame(run: str, holdout: Cube, all_ages: dict[str, Floats]) -> pd.DataFrame:
    labels = {axis: each for axis, each in holdout.labels.items() if axis != "age"}
    columns = {name: all_ages[name] for name in ("observed", "predicted", "lower_95", "upper_95")}
    return measure_frame({"run": [run], **labels}, [columns])


def _sampled(draws: Draws, sample: Sample, watch: Watcher | None) -> Iterator[Rates]:
    """Each year's draws, added to the sample and then made finite."""
    for year, rates in zip(draws.years, draws, strict=True):
        sample.add(rates.rate)
        rate = rates.rate if np.isfinite(rates.rate.sum()) else np.fmin(rates.rate, WILDEST_RATE)
        if watch:
            watch(draws, year, rate[..., 0])
        yield rates._replace(rate=rate)
