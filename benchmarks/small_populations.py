"""How often each model's 95% interval for fitted life expectancy holds the truth and the estimate.

The populations are simulated, with 500 deaths a year. A figure counts both sexes and every year.

python benchmarks/small_populations.py [--deaths 500] [--scale 1] [MODEL ...]
"""

import argparse

import numpy as np

from mortdb.demography.life_table import life_table
from mortdb.inference.rate_draws import rate_draws
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.timeline import FITTED_DRAWS
from mortdb.simulation.small_population import simulate_small_population

# The number of populations for each model: fewer where a fit is slow.
REPEATS = {
    **dict.fromkeys(("observed", "mlg-trend", "breakpoint"), 50),
    **dict.fromkeys(("lee-carter", "mlg-lc", "li-lee", "nested-li-lee", "m2", "pspline"), 25),
    **dict.fromkeys(("m1", "m3", "m4", "mlg-ll", "graduation"), 10),
}


def life_expectancy(rate, cube):
    by_year = np.moveaxis(rate.sum(axis=-3), -1, -3)
    return life_table(by_year, cube.ages, cube.sexes).expectancy[..., 0]


def trial(task: tuple[str, float, int]) -> list[float]:
    name, deaths, seed = task
    cube, true_rates = simulate_small_population(seed, deaths)
    model, _ = find_model(name).fit(cube, FitOptions())
    rates = rate_draws(model, FITTED_DRAWS, np.random.default_rng(seed)).rate
    drawn, truth = life_expectancy(rates, model.cube), life_expectancy(true_rates, cube)
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    held = [((lower <= each) & (each <= upper)).mean() for each in (truth, drawn[0])]
    return [*held, (upper - lower).mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(REPEATS))
    parser.add_argument("--deaths", type=float, default=500, help="a year, in both sexes together")
    parser.add_argument("--scale", type=int, default=1, help="multiplies the populations")
    arguments = parser.parse_args()
    print(f"{'model':<15}populations  holds truth  its error  holds estimate  width")
    for name in arguments.models:
        count = REPEATS[name] * arguments.scale
        tasks = [(name, arguments.deaths, 1000 + seed) for seed in range(count)]
        results = np.array(Workers().map(trial, tasks, name))
        truth, estimate, width = results.mean(axis=0)
        error = results[:, 0].std(ddof=1) / np.sqrt(count)
        verdict = "" if 0.90 <= truth <= 0.98 and estimate == 1 else "  MISS"
        print(
            f"{name:<15}{count:11}{truth:13.1%}{error:11.1%}{estimate:16.1%}{width:7.2f}{verdict}",
            flush=True,
        )


if __name__ == "__main__":
    main()
