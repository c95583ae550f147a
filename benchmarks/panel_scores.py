"""The tests of ../shared/panel/score.py for any constants, with no database."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd
from panel import SEXES, between, panel_cubes

from mortdb.demography.holdout import predict_deaths
from mortdb.demography.life_table import life_table
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FittedModel

DRAWS = 200
Constants = Callable[[str, int], Tuning]  # for a population and an origin


@cache
def fitted(panel: str, population: str, origin: int) -> FittedModel:
    model = find_model("mlg-lc" if panel == "causes" else "lee-carter")
    return model.fit(between(panel_cubes(panel)[population], 0, origin), FitOptions())[0]


def paths(panel: str, population: str, origin: int, to: int, constants: Constants) -> Iterable:
    model, tuning = fitted(panel, population, origin), constants(population, origin)
    method = Calibrated(model, ForecastSettings(to), tuning)
    return method.simulate(range(origin + 1, to + 1), DRAWS, np.random.default_rng(origin))


def interval_score(truth, lower, upper):
    return upper - lower + 40 * np.maximum(np.maximum(lower - truth, truth - upper), 0)


def expectancies(population: str, origin: int, to: int, constants: Constants) -> pd.DataFrame:
    """Life expectancy at birth in each year forecast, beside what was observed."""
    cube = panel_cubes("all_cause")[population]
    rates = [
        each.rate[:, 0, :, 0, :, 0]
        for each in paths("all_cause", population, origin, to, constants)
    ]
    drawn = life_table(np.array(rates), cube.ages, SEXES).expectancy[..., 0]
    seen = life_table((cube.deaths / cube.exposure)[0, :, 0].transpose(2, 0, 1), cube.ages, SEXES)
    observed = pd.DataFrame(seen.expectancy[..., 0], cube.years).reindex(range(origin + 1, to + 1))
    median, lower, upper = np.quantile(drawn, [0.5, 0.025, 0.975], axis=1).reshape(3, -1)
    truth = observed.to_numpy().ravel()
    columns = {
        "expectancy": median,
        "bias": median - truth,
        "error": np.abs(median - truth),
        "in_95": (lower <= truth) & (truth <= upper),
        "width": upper - lower,
        "interval_score": interval_score(truth, lower, upper),
    }
    index = pd.MultiIndex.from_product([observed.index, SEXES], names=["year", "sex"])
    return pd.DataFrame(columns, index).reset_index().assign(population=population, origin=origin)


def longevity(constants: Constants) -> pd.DataFrame:
    return pd.concat(
        expectancies(population, origin, min(origin + 30, 2019), constants)
        for population, cube in panel_cubes("all_cause").items()
        for origin in (1980, 1990, 2000, 2010)
        if origin - cube.years[0] >= 20
    )


def pandemic(constants: Constants) -> pd.DataFrame:
    """The rows of 2023-24, from fits that end in 2020-22."""
    rows = pd.concat(
        expectancies(population, origin, cube.years[-1], constants)
        for population, cube in panel_cubes("all_cause").items()
        for origin in (2020, 2021, 2022)
        if cube.years[-1] >= 2023
    )
    return rows[rows["year"] >= 2023]


def causes(constants: Constants) -> pd.DataFrame:
    """The cells of ten-year holdouts, with all causes together as the cause `all`."""
    frames = []
    for population, cube in panel_cubes("causes").items():
        held = np.compress(cube.observed.any(axis=(0, 1, 2, 3)), cube.years).tolist()
        for origin in (1985, 1995, 2004):
            later = [year for year in held if origin < year <= origin + 10]
            if origin - held[0] < 12 or len(later) < 5 or origin not in held:
                continue
            drawn = paths("causes", population, origin, later[-1], constants)
            holdout, noise = between(cube, origin + 1, later[-1]), np.random.default_rng(0)
            for names, columns in zip(
                (cube.causes, ["all"]), predict_deaths(drawn, holdout, noise)[:2], strict=True
            ):
                cause = np.broadcast_to(np.reshape(names, (-1, 1, 1)), columns["observed"].shape)
                frame = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
                frames.append(
                    frame.assign(cause=cause.ravel(), population=population, origin=origin)
                )
    cells = pd.concat(frames).dropna(subset="observed")
    seen, median, lower, upper = (
        np.log(cells[name] + 0.5) for name in ("observed", "predicted", "lower_95", "upper_95")
    )
    return cells[["population", "origin", "cause", "observed"]].assign(
        in_95=seen.between(lower, upper),
        interval_score=interval_score(seen, lower, upper),
        error=(seen - median).abs(),
    )


def cell_scores(cells: pd.DataFrame) -> pd.DataFrame:
    """Each population's coverage, interval score, and error weighted by deaths."""
    grouped = cells.assign(error=cells["error"] * cells["observed"]).groupby("population")
    error = grouped["error"].sum() / grouped["observed"].sum()
    return grouped[["in_95", "interval_score"]].mean().assign(error=error)
