"""The tables of docs/accuracy.md: python benchmarks/model_choice.py pensioners|causes

Each model is fitted to the panel's real series, and forecasts ten years by both methods. The
figures are means over populations and origins, for both sexes.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from panel import between, panel_cubes
from panel_scores import interval_score

from mortdb.demography.holdout import predict_deaths
from mortdb.errors import MortdbError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

COHORT_MODELS = ("cbd", "apc", "renshaw-haberman", "cbd-m7", "plat")
YEARS_FITTED, HORIZON, DRAWS, CLIPPED = 35, 10, 200, 3
# The panel's file, the ages, the origins and the models.
TESTS = {
    "pensioners": ("single_ages", "55-89", (1995, 2009), ("mlg-lc", *COHORT_MODELS, "coda")),
    "causes": ("causes", "40-85", (2004,), ("mlg-lc", *COHORT_MODELS, "coda")),
}


def scores(model, holdout, method: str) -> dict[str, float]:
    draws = Draws(model, ForecastSettings(holdout.years[-1], method, draws=DRAWS))
    cells = predict_deaths(draws, holdout, np.random.default_rng(0)).by_cause
    is_seen = np.isfinite(cells["observed"])
    seen, median, lower, upper = (
        np.log(cells[name][is_seen] + 0.5)
        for name in ("observed", "predicted", "lower_95", "upper_95")
    )
    return {
        "error": np.average(np.abs(seen - median), weights=cells["observed"][is_seen]),
        "in_95": ((lower <= seen) & (seen <= upper)).mean(),
        "interval_score": interval_score(seen, lower, upper).mean(),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    file, ages, origins, models = TESTS[sys.argv[1]]
    rows = []
    for population, whole in panel_cubes(file).items():
        cube = whole.select(ages=ages)
        for origin in origins:
            if origin - cube.years[0] < 25:
                continue
            training = between(cube, origin + 1 - YEARS_FITTED, origin)
            holdout = between(cube, origin + 1, origin + HORIZON)
            for name in models:
                options = FitOptions(clip_cohorts=CLIPPED if name in COHORT_MODELS[1:] else 0)
                model, summary = find_model(name).fit(training, options)
                for method in ("calibrated", "classic"):
                    try:
                        found = scores(model, holdout, method)
                    except MortdbError as error:
                        found = {}
                        print(population, origin, name, method, error)
                    labels = {"model": name, "method": method, "population": population}
                    rows.append(labels | found | {"converged": summary.converged})
    table = pd.DataFrame(rows)
    print(f"{table['population'].nunique()} populations")
    print(
        table.groupby(["method", "model"], sort=False)
        .mean(numeric_only=True)
        .round(3)
        .sort_index(level=0, sort_remaining=False)
    )


if __name__ == "__main__":
    main()
