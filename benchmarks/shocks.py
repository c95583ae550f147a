"""Measures false alarms and power of the search for shocks, and the coverage of excess deaths.

python -m benchmarks.shocks
"""

from pathlib import Path

import numpy as np
import pandas as pd

from mortdb import Cube
from mortdb.cube import Floats
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import find_shocks
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.runs.excess import forecast_excess
from tests.simulated_shocks import calm_cube, with_shock

PANEL = Path(__file__).parents[2] / "shared/panel/causes.csv.gz"
REPEATS = 200
POPULATIONS = {
    "large": {"people": 3e7},
    "tiny": {"people": 3e4},
    "volatile": {"people": 5e6, "step": 0.05, "transitory": 0.03},
}
# The years hit, the rise in deaths, and whether only young men are hit.
SHOCKS = {
    "+20%, one year": ([1980], 0.2, False),
    "+50%, three years": ([1980, 1981, 1982], 0.5, False),
    "young men doubled, five years": (list(range(1978, 1983)), 1.0, True),
    "+50%, last year": ([1999], 0.5, False),
}


def found(cube: Cube) -> list[int]:
    mask = find_shocks(cube, cube.observed * 1.0).mask[0]
    return [year for year, is_shock in zip(cube.years, mask, strict=True) if is_shock]


def measure_search() -> None:
    for name, traits in POPULATIONS.items():
        for n_years in (3, 5, 10, 20, 40, 60):
            years = range(2000 - n_years, 2000)
            cubes = [calm_cube([n_years, seed], years, **traits) for seed in range(REPEATS)]
            alarms = sum(bool(found(cube)) for cube in cubes)
            print(f"{name}, {n_years} years: false alarms in {alarms} of {REPEATS}")
        cubes = [calm_cube(seed, range(1960, 2000), **traits) for seed in range(REPEATS)]
        for shock, (hit, rise, young_men) in SHOCKS.items():
            shocked = (with_shock(cube, hit, rise, young_men=young_men)[0] for cube in cubes)
            exact = sum(found(cube) == hit for cube in shocked)
            print(f"{name}, {shock}: exactly those years in {exact / REPEATS:.0%}")


def coverage(cube: Cube, years: list[int], added: Floats) -> dict[str, float]:
    """The share of each table's intervals that hold the deaths added in `years`."""
    model, _ = find_model("mlg-lc").fit(cube, FitOptions.of())
    draws = Draws(model, ForecastSettings(cube.years[-1] + 1, shock_years=tuple(years)))
    truth = pd.Series(added.ravel(), pd.MultiIndex.from_product(cube.labels.values()))
    truth.index.names = list(cube.labels)
    shares = {}
    for table, rows in forecast_excess(draws).tables.items():
        keys = [axis for axis in cube.labels if axis in rows]
        rows = rows.join(truth.groupby(keys).sum().rename("truth"), on=keys)
        shares[table] = rows["truth"].between(rows["lower_95"], rows["upper_95"]).mean()
    return shares


def measure_coverage() -> None:
    """In real data, calm years are named as a shock, so the true excess is 0."""
    panel, simulated, real = pd.read_csv(PANEL), [], []
    for seed in range(60):
        calm = calm_cube(seed, range(1975, 2000), causes=3)
        cube, added = with_shock(calm, [1997, 1998, 1999], 0.2)
        simulated.append(coverage(cube, [1997, 1998, 1999], added))
    for _, rows in panel.query("1980 <= year <= 2005").groupby("population"):
        if rows["year"].nunique() > 15 and {2002, 2003, 2005} <= set(rows["year"]):
            cube = Cube.from_frame(rows)
            real.append(coverage(cube, [2003, 2004, 2005], np.zeros(cube.shape)))
    shares = {
        "simulated": pd.DataFrame(simulated).mean(),
        f"{len(real)} real": pd.DataFrame(real).mean(),
    }
    print(pd.DataFrame(shares).round(3).to_string())


if __name__ == "__main__":
    measure_search()
    measure_coverage()
