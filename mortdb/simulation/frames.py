"""A simulated tidy frame, for trying mortdb without data of one's own."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.models.options import FitOptions
from mortdb.runs.frames import cell_frame
from mortdb.simulation.cubes import simulate_cube


def simulated_frame(seed: int = 0) -> pd.DataFrame:
    """Return deaths and exposures simulated from `mlg-lc`. They describe no real population.

    The frame has both sexes, six causes, the age groups 40-44 to 85+ and the years 1990-2019.
    """
    cube, _ = simulate_cube("mlg-lc", FitOptions(), (1, 2, 6, 10, 30), seed)
    counts = {"deaths": cube.deaths, "exposure": np.broadcast_to(cube.exposure, cube.shape)}
    frame = cell_frame("", cube, cube.years, counts)
    return frame.drop(columns="run").assign(population="simulated")
