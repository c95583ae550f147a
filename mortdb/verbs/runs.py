"""List, reopen and delete stored runs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from mortdb.analysis.diagnostics import inference_data
from mortdb.analysis.run import Run, name_of
from mortdb.cautions import warn_of
from mortdb.database.run_names import delete_run, require_run
from mortdb.database.store import Store
from mortdb.results.tables import read_run
from mortdb.signatures import explicit_keywords


@explicit_keywords
def runs(store: Store, *names: str | Run | Iterable[str | Run]) -> pd.DataFrame:
    """The rows of `runs`, oldest first, each with its forecast's settings.

    Args:
        *names: Runs, their names, or lists of either. By default, every run is listed.
    """
    wanted = _run_names(names)
    with store.reading() as connection:
        for name in wanted:
            require_run(connection, name)
        frame = connection.execute(
            """select runs.*, forecast.last_year as forecast_to, forecast.method as forecast_method,
                      forecast.seed as forecast_seed, forecast.draws as forecast_draws
               from runs left join forecast_settings as forecast using (run)
               order by fitted_at, run"""
        ).df()
    return frame[frame["run"].isin(wanted)].reset_index(drop=True) if names else frame


@explicit_keywords
def open_run(store: Store, name: str | Run) -> Run:
    """A stored run, as `fit` returned it.

    Args:
        name: The run's name, or a `Run` to read afresh.
    """
    with store.reading() as connection:
        run = read_run(connection, name_of(name))
    warn_of(run.cautions)
    return run


@explicit_keywords
def posterior(store: Store, run: str | Run) -> Any:
    """A Bayesian run's draws of its parameters and rates, as ArviZ's InferenceData.

    Args:
        run: A run that was fitted by a sampler, or its name.
    """
    return inference_data(open_run(store, run))


@explicit_keywords
def delete_runs(store: Store, *names: str | Run | Iterable[str | Run]) -> None:
    """Delete runs with all their results. If any name is unknown, none is deleted.

    Args:
        *names: Runs, their names, or lists of either.
    """
    with store.writing() as connection:
        for name in _run_names(names):
            require_run(connection, name)
            delete_run(connection, name)


def _run_names(given: Iterable[str | Run | Iterable[str | Run]]) -> list[str]:
    """Flatten runs, names and lists of them to names, in order and without repeats."""
    names: list[str] = []
    for each in given:
        if isinstance(each, Iterable) and not isinstance(each, str):
            names += map(name_of, each)
        else:
            names.append(name_of(each))
    return list(dict.fromkeys(names))
