"""The rows that show a run's ratio to its reference."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.forecasting.intervals import quantiles
from mortdb.forecasting.settings import ForecastSettings
from mortdb.parallel import in_threads
from mortdb.runs.blocks import block_places
from mortdb.runs.frames import cell_frame, total_frame
from mortdb.runs.relative import FittedRelative
from mortdb.runs.run import Run

RATIO_DRAWS = 1000


def ratio_tables(run: Run) -> dict[str, pd.DataFrame]:
    """`reference_ratios` and `reference_ratio_totals`, which only a run with a reference has."""
    model, cube = run.fitted_model, run.cube
    if not isinstance(model, FittedRelative):
        return {}
    settings = ForecastSettings(cube.years[-1] + 1, draws=RATIO_DRAWS)

    def of_block(places: list[int]) -> list[Floats]:
        return [
            np.stack([each[0], *quantiles(each[1:], (0.025, 0.975))])[..., None]
            for each in model.part(places).own_method(settings).ratios(RATIO_DRAWS)
        ]

    by_block = list(in_threads(of_block, block_places(model, settings)))
    by_cause, total = (
        dict(zip(("ratio", "lower_95", "upper_95"), np.concatenate(each, axis=1), strict=True))
        for each in zip(*by_block, strict=True)
    )
    return {
        "reference_ratios": cell_frame(run.name, cube, cube.years[-1:], by_cause),
        "reference_ratio_totals": total_frame(run.name, cube, cube.years[-1:], total),
    }
