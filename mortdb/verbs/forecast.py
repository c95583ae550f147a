"""Forecast a stored run."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.analysis.run import Run, name_of
from mortdb.database.store import Store
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import Intervals, summarise
from mortdb.forecasting.settings import (
    DEFAULT_DRAWS,
    DEFAULT_SEED,
    ForecastSettings,
    MethodOptions,
)
from mortdb.results.tables import forecast_tables, read_run, require_unchanged, write_forecast

RUNAWAY = 20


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
    All-cause rates go to `forecast_totals`.

        db.forecast("m0", to=2014)
    """
    with store.reading() as connection:
        stored = read_run(connection, name_of(run))
    simulated = Draws(stored.fitted_model, ForecastSettings(to, seed=seed, draws=draws, **method))
    intervals = summarise(simulated)
    tables = forecast_tables(stored, simulated, intervals)
    with store.writing() as connection:
        require_unchanged(connection, stored)
        cleared = write_forecast(connection, stored, tables)

    frame = tables["forecasts"]
    notes = cautions(stored, simulated, intervals)
    if cleared:
        notes += (f"Rows of the earlier forecast were cleared from {', '.join(cleared)}.",)
    frame.attrs.update(method=simulated.settings.method, notes=notes)
    return frame


def cautions(run: Run, draws: Draws, intervals: Intervals) -> tuple[str, ...]:
    """Reasons not to rely on a forecast."""
    notes = run.cautions
    if len(draws.years) > 2 * len(run.cube.years):
        notes.append(
            f"The forecast runs {len(draws.years)} years on from only {len(run.cube.years)} fitted."
        )
    start = draws.method.start
    runs_off = (intervals.by_cause["rate"] > RUNAWAY * start) & (intervals.by_cause["rate"] > 0.001)
    if runs_off.any():
        cure = "Try --method calibrated, or" if draws.settings.method == "classic" else "Try"
        notes.append(
            f"{runs_off.sum():,} median rates rise over {RUNAWAY}-fold, which is not plausible. "
            f"{cure} more --years, a coarser --scheme or an earlier --to."
        )
    return tuple(notes)
