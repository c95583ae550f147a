"""Forecast a stored run."""

from __future__ import annotations

import pandas as pd

from mortdb.database.store import Store
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import summarise
from mortdb.forecasting.settings import (
    DEFAULT_DRAWS,
    DEFAULT_METHOD,
    DEFAULT_SEED,
    ForecastSettings,
)
from mortdb.results.run import Run, name_of
from mortdb.results.tables import forecast_tables, read_run, require_unchanged, write_tables


def forecast(
    store: Store,
    run: str | Run,
    *,
    to: int,
    method: str = DEFAULT_METHOD,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
) -> pd.DataFrame:
    """Simulate the run's rates up to the year `to`, in place of any earlier forecast of it.

    Returns the run's rows of `forecasts`, with any notes in the frame's `attrs["notes"]`.
    All-cause rates go to `forecast_totals`.

        db.forecast("m0", to=2014)
    """
    with store.reading() as connection:
        stored = read_run(connection, name_of(run))
    simulated = Draws(stored.fitted_model, ForecastSettings(to, method, seed, draws))
    tables = forecast_tables(stored, simulated, summarise(simulated))
    with store.writing() as connection:
        require_unchanged(connection, stored)
        write_tables(connection, stored.name, tables)

    frame = tables["forecasts"]
    warning = f"The fit of '{stored.name}' did not converge, so do not rely on this forecast."
    frame.attrs["notes"] = () if stored.converged else (warning,)
    return frame
