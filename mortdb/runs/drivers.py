"""What drives a forecast: its gain in life expectancy, split by where the method learned it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.closure import closure_errors
from mortdb.demography.life_table import life_table
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import DEFAULT_SEED
from mortdb.runs.closing import Closing
from mortdb.runs.timeline import YearDraws

RECENT_SPAN, FEWEST_RECENT = 15, 5  # years, for what life expectancy lately did


def forecast_drivers(draws: Draws, observed: pd.DataFrame) -> pd.DataFrame:
    """The rows of `atlas_drivers`, at the youngest age of the `observed` life expectancies.

    There are none unless the forecast follows the calibrated method's own trend.
    """
    if not isinstance(draws.method, Calibrated) or draws.settings.targets or observed.empty:
        return pd.DataFrame()
    total, cube, age = draws.method.widest, draws.model.cube, int(observed["age"].min())
    path, long_run = total.path, total.long_run
    usual = path.level
    for _ in draws.years:
        usual = usual + long_run.shared(long_run.usual_slopes(usual))
    *_, end = path.medians(draws.years)
    calm_end = end - path.aftermath.added_to(np.zeros_like(end), len(draws.years))
    logs = np.stack([path.start, path.level, usual, calm_end, end])[..., 0]
    expectancy = closed_expectancy(Closing(draws.model), draws.years[-1], np.exp(logs))
    start, calm_start, usual, calm_end, end = expectancy[..., cube.ages.index(age)]
    gains = {"gain": end - start, "usual_gain": usual - calm_start, "own_gain": calm_end - usual}
    gains["recovery_gain"] = (end - calm_end) - (start - calm_start)

    series = dict(iter(observed[observed["age"] == age].groupby(["population", "sex"])))
    span = {"age": age, "from_year": cube.years[-1], "to_year": draws.years[-1]}
    return pd.DataFrame(
        {"population": population, "sex": sex}
        | span
        | {name: each[p, s] / len(draws.years) for name, each in gains.items()}
        | _recent_trend(
            series.get((population, sex), observed[:0]),
            np.compress(total.shocks.mask[p], cube.years),
        )
        for p, population in enumerate(cube.populations)
        for s, sex in enumerate(cube.sexes)
    )


def closed_expectancy(closing: Closing, year: int, rate: Floats, n_errors: int = 1) -> Floats:
    """From rates [draw, population, sex, cause, age] to life expectancy without the cause.

    The draws take in turn `n_errors` of the closure's errors, of which the first is zero.
    """
    cube = closing.model.cube
    errors = closure_errors((n_errors, *cube.shape[:2]), DEFAULT_SEED)
    closed = YearDraws(year, False, *closing.close(year, rate, errors))
    return life_table(closed.table_totals(), cube.ages, cube.sexes).expectancy


def _recent_trend(observed: pd.DataFrame, set_aside: Collection[int]) -> dict[str, float | None]:
    calm = observed[~observed["year"].isin(set_aside)].dropna(subset="expectancy")
    recent = calm[calm["year"] > calm["year"].max() - RECENT_SPAN]
    if len(recent) < FEWEST_RECENT:
        return dict.fromkeys(("recent_from", "recent_to", "recent_gain"))
    years = recent["year"].to_numpy(int)
    slope = np.polyfit(years - years.min(), recent["expectancy"].to_numpy(float), 1)[0]
    return {"recent_from": years.min(), "recent_to": years.max(), "recent_gain": slope}
