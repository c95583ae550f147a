"""Forecast a stored run."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.analysis.forecast import forecast_run
from mortdb.analysis.run import Run, name_of
from mortdb.cautions import warn_of
from mortdb.database.store import Store
from mortdb.forecasting.settings import (
    DEFAULT_DRAWS,
    DEFAULT_SEED,
    ForecastSettings,
    MethodOptions,
)
from mortdb.results.losses import Losses
from mortdb.results.tables import forecast_tables, read_run, require_unchanged, write_forecast
from mortdb.signatures import explicit_keywords


@explicit_keywords
def forecast(
    store: Store,
    run: str | Run,
    *,
    to: int,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    **method: Unpack[MethodOptions],
) -> pd.DataFrame:
    """Simulate the run's rates up to the year `to`, in place of any earlier forecast of it.

    Returns the run's rows of `forecasts`, with any notes in the frame's `attrs["notes"]`.
    All-cause rates go to `forecast_totals`. The classic method's period effects go to
    `forecast_period_effects`; the calibrated method has none.

        db.forecast("m0", to=2014)

    Args:
        run: A stored run, or its name.
        to: The last year to forecast.
        seed: The seed of the random numbers. The same seed gives the same paths.
        draws: The number of paths to simulate.
    """
    with store.reading() as connection:
        stored = read_run(connection, name_of(run))
    result = forecast_run(stored, ForecastSettings.of(to, seed=seed, draws=draws, **method))
    tables = forecast_tables(stored, result.draws, result.intervals, result.own_cautions)
    with store.writing() as connection:
        require_unchanged(connection, stored)
        losses = Losses(connection, stored.name)
        write_forecast(connection, stored, tables)
        result.frame.attrs["notes"] += tuple(losses.notes())
    warn_of(result.cautions)
    return result.frame
