"""One job of a batch: cubes in, tables out. It needs no database, so any worker can do it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace

from mortdb.cube import Cube
from mortdb.errors import MortdbError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.versions import current_version
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.results.tables import Tables, forecast_tables, run_tables
from mortdb.runs.backtesting import BASELINE, Trial, run_trial
from mortdb.runs.fitting import fit_run
from mortdb.runs.forecast import forecast_run
from mortdb.selection import Selection

# The forecast settings that the first signatures held. Any other counts only when it is used.
ALWAYS_SIGNED = (
    *("to", "method", "seed", "draws", "process", "jump_off"),
    *("target_improvement", "converge_over", "target_error"),
)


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

    def with_choices(self, options: FitOptions, settings: ForecastSettings) -> Job:
        """This job under a plan's options, less the years to weight or shock that it lacks."""
        if self.holdout:  # a trial drops those years itself, and forecasts to its holdout's end
            return replace(self, options=options, settings=replace(settings, to=0))
        own = settings.within(self.cube.years) if settings.to else None
        return replace(self, options=options.within(self.cube.years), settings=own)

    @property
    def signature(self) -> str:
        """A digest of the data, settings and method, by which a rerun knows an unchanged job."""
        cubes = [each.fingerprint() for each in (self.cube, self.holdout) if each]
        texts = [self.model, *cubes, self.selection.to_json(), self.options.to_json()]
        if self.settings:
            texts.append(self._forecast_text(self.settings))
        return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]

    def tables(self) -> Tables:
        """Fit the model, then score or forecast it as asked, and return the rows to store."""
        if self.holdout and self.settings:
            trial = Trial(
                self.model, self.selection, self.options, self.settings, self.cube, self.holdout
            )
            outcome = run_trial(trial)
            return {**run_tables(replace(outcome.run, warnings=self.warnings)), **outcome.tables}
        run = fit_run(find_model(self.model), self.cube, self.selection, self.options, Workers(1))
        tables = run_tables(replace(run, warnings=self.warnings))
        if self.settings is None:
            return tables
        made = forecast_run(run, self.settings)
        return {**tables, **forecast_tables(run, made.draws, made.intervals, made.own_cautions)}

    def _forecast_text(self, settings: ForecastSettings) -> str:
        """The settings with the method's version, as JSON.

        Defaults that older signatures lack are left out, so those jobs are not done for nothing.
        """
        has_no_trend = self.model in (BASELINE, "observed")
        chosen = replace(settings, method="no-change") if has_no_trend else settings
        version = current_version(chosen)
        fields = json.loads(replace(settings, method_version=version).to_json())
        defaults = json.loads(ForecastSettings(0, method_version=1).to_json())
        return json.dumps(
            {key: x for key, x in fields.items() if key in ALWAYS_SIGNED or x != defaults[key]}
        )


def run_job(job: Job) -> Tables | str:
    """The tables to store, or why there are none. One job's fault must not stop the others."""
    try:
        return job.tables()
    except MortdbError as error:
        return error.message
    except Exception as error:
        return f"{type(error).__name__}: {error}"
