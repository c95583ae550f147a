"""Forecasts a run's rates, with their intervals and any reasons for caution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import PROBABILITY_BOUNDS, Intervals, summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import Rates
from mortdb.notes import Note
from mortdb.progress import Progress, no_progress
from mortdb.runs.blocks import block_places
from mortdb.runs.excess import with_excess
from mortdb.runs.frames import cell_frame
from mortdb.runs.plausibility import Implausibility, describe, find_implausible, require_possible
from mortdb.wording import flag

if TYPE_CHECKING:
    from mortdb.runs.run import Run


class Forecast(NamedTuple):
    """A forecast's simulated paths, their quantiles, and the rows of `forecasts`."""

    draws: Draws
    intervals: Intervals
    frame: pd.DataFrame  # its `attrs` hold the method and the notes
    cautions: tuple[Note, ...]  # the run's, and then the forecast's own
    own_cautions: tuple[Note, ...]  # these are stored, whereas the run's may change


def forecast_run(
    run: Run, settings: ForecastSettings, progress: Progress = no_progress
) -> Forecast:
    """Simulate the run's future rates, summarise them, and refuse an impossible result."""
    model = run.fitted_model
    draws, blocks = Draws(model, settings), block_places(model, settings)

    def each_year(places: Sequence[int]) -> Iterator[Rates]:
        own = Draws(model.part(places), settings) if len(blocks) > 1 else draws
        for done, rates in enumerate(own, 1):
            progress("Simulating paths", done, len(draws.years))
            yield rates

    with np.errstate(over="ignore", invalid="ignore"):  # the guard reports what is not finite
        intervals = join_blocks([summarise(each_year(places)) for places in blocks])
    return checked_forecast(run, draws, intervals)


def join_blocks(pieces: Sequence[Intervals]) -> Intervals:
    """The quantiles of all the populations. The pieces are emptied, so that none is held twice."""
    return Intervals(
        *(
            {name: np.concatenate([each.pop(name) for each in columns]) for name in [*columns[0]]}
            for columns in zip(*pieces, strict=True)
        )
    )


def checked_forecast(run: Run, draws: Draws, intervals: Intervals) -> Forecast:
    """The forecast that has these quantiles, unless it is impossible."""
    findings = find_implausible(draws, intervals)
    require_possible(draws, findings)
    own = _own_cautions(draws, findings)
    frame = _forecast_frame(run, draws, intervals)
    notes = with_excess((*draws.notes, *run.cautions, *own), draws)
    frame.attrs.update(
        method=draws.settings.method,
        notes=tuple(dict.fromkeys(notes)),
    )
    return Forecast(draws, intervals, frame, with_excess((*run.cautions, *own), draws), own)


def _forecast_frame(run: Run, draws: Draws, intervals: Intervals) -> pd.DataFrame:
    """The rows of `forecasts`. `central_rate` shares out the total's median as the causes' are."""
    medians, total = intervals.by_cause["rate"], intervals.all_causes["rate"]
    summed = medians.sum(axis=2, keepdims=True)
    equal = np.full(medians.shape, 1 / len(run.cube.causes))
    shares = np.divide(medians, summed, out=equal, where=summed > 0)
    columns = {**intervals.by_cause, "central_rate": shares * total}
    columns |= {name: columns.pop(name) for name in PROBABILITY_BOUNDS if name in columns}  # last
    return cell_frame(run.name, run.cube, draws.years, columns)


def _own_cautions(draws: Draws, findings: list[Implausibility]) -> tuple[Note, ...]:
    found = list(draws.cautions)
    n_fitted = len(draws.model.trend_years)
    if len(draws.years) > 2 * n_fitted:
        text = f"The forecast runs {len(draws.years)} years on from only {n_fitted} fitted."
        advice = f"Fit more years, or choose an earlier {flag('--to')}."
        found.append(Note("long_horizon", text, advice, is_caution=True))
    return (*found, *describe(draws, findings))
