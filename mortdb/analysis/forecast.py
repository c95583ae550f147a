"""Forecasts a run's rates, with their intervals and any reasons for caution."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mortdb.analysis.frames import cell_frame
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import Intervals, summarise
from mortdb.forecasting.settings import ForecastSettings

if TYPE_CHECKING:
    from mortdb.analysis.run import Run

RUNAWAY = 20  # a median rate that rises by more than this factor is not plausible


class Forecast(NamedTuple):
    """A forecast's simulated paths, their quantiles, and the rows of `forecasts`."""

    draws: Draws
    intervals: Intervals
    frame: pd.DataFrame  # its `attrs` hold the method and the notes
    cautions: tuple[str, ...]


def forecast_run(run: Run, settings: ForecastSettings) -> Forecast:
    """Simulate the run's future rates and summarise them. Nothing is stored."""
    draws = Draws(run.fitted_model, settings)
    intervals = summarise(draws)
    frame = cell_frame(run.name, run.cube, draws.years, intervals.by_cause)
    notes = cautions(run, draws, intervals)
    frame.attrs.update(method=draws.settings.method, notes=(*draws.notes, *notes))
    return Forecast(draws, intervals, frame, notes)


def cautions(run: Run, draws: Draws, intervals: Intervals) -> tuple[str, ...]:
    """Reasons not to rely on a forecast."""
    notes = [*run.cautions, *draws.cautions]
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
