"""List, reopen and delete stored runs."""

from __future__ import annotations

from typing import Any

import pandas as pd

from mortdb.analysis.diagnostics import inference_data
from mortdb.analysis.run import Run, name_of
from mortdb.database.run_names import delete_run, require_run
from mortdb.database.store import Store
from mortdb.results.tables import read_run


def runs(store: Store, *names: str | Run) -> pd.DataFrame:
    """The rows of `runs`, oldest first, each with its forecast's settings. Default: every run."""
    wanted = [name_of(name) for name in names]
    with store.reading() as connection:
        for name in wanted:
            require_run(connection, name)
        frame = connection.execute(
            """select runs.*, forecast.last_year as forecast_to, forecast.method as forecast_method,
                      forecast.seed as forecast_seed, forecast.draws as forecast_draws
               from runs left join forecast_settings as forecast using (run)
               order by fitted_at, run"""
        ).df()
    return frame[frame["run"].isin(wanted)].reset_index(drop=True) if wanted else frame


def open_run(store: Store, name: str) -> Run:
    """A stored run, as `fit` returned it."""
    with store.reading() as connection:
        return read_run(connection, name)


def posterior(store: Store, run: str | Run) -> Any:
    """A Bayesian run's draws of its parameters and rates, as ArviZ's InferenceData."""
    return inference_data(open_run(store, name_of(run)))


def delete_runs(store: Store, *names: str | Run) -> None:
    """Delete runs with all their results. If any name is unknown, none is deleted."""
    with store.writing() as connection:
        for name in dict.fromkeys(map(name_of, names)):
            require_run(connection, name)
            delete_run(connection, name)
