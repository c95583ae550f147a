"""Simulated regions, and the nation that they make up."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.cube import Cube
from mortdb.runs.frames import cell_frame
from mortdb.simulation.small_population import simulate_small_population

NATION = "NATION"


def simulated_regions(count: int, deaths_a_year: float = 300, seed: int = 0) -> pd.DataFrame:
    """A tidy frame of regions R-001, R-002 and so on, and of their sum.

    They differ in size, in the ages of their people and in each cause's level.
    """
    one, rate = simulate_small_population(seed, deaths_a_year)
    random = np.random.default_rng([seed, count])
    size, tilt = random.normal(0, 0.3, (2, count, 1, 1, 1, 1))
    exposure = one.exposure * np.exp(size + tilt * np.linspace(-1, 1, len(one.ages))[:, None])
    ratio = random.lognormal(0, 0.15, (count, 1, len(one.causes), 1, 1))
    deaths = random.poisson(rate * ratio * exposure).astype(float)
    deaths, exposure = (np.concatenate([x, x.sum(axis=0)[None]]) for x in (deaths, exposure))
    codes = (*(f"R-{number + 1:03}" for number in range(count)), NATION)
    cube = Cube(codes, one.sexes, one.causes, one.ages, one.years, deaths, exposure)
    counts = {"deaths": deaths, "exposure": np.broadcast_to(exposure, cube.shape)}
    frame = cell_frame("", cube, cube.years, counts).drop(columns="run")
    return frame.assign(age=frame["age"].map(dict(zip(cube.ages, cube.age_labels, strict=True))))
