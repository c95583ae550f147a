"""How often the 95% intervals of a forecast's smoothed past hold the truth.

The populations are simulated, and their true rates wander about a trend, with good and bad years.
The rare cause has one death in a thousand. A figure counts both sexes and every year.

python benchmarks/smoothed_past.py [--repeats 20] [--steady] [PEOPLE ...]
"""

import argparse

import numpy as np

from mortdb.demography.life_table import life_table
from mortdb.demography.standardised import age_weights
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.measures.standardise import find_standard
from mortdb.models.options import FitOptions
from mortdb.simulation.small_population import simulate_wandering_population

SIZES = (20_000, 200_000, 2_000_000, 50_000_000)
DRAWS = 400


def trial(people: int, seed: int, is_steady: bool) -> list[float]:
    cube, truth = simulate_wandering_population(seed, people, 0 if is_steady else 1)
    model, _ = find_model("mlg-lc").fit(cube, FitOptions())
    paths = Draws(model, ForecastSettings(cube.years[-1] + 1, draws=DRAWS, seed=seed))
    drawn = np.stack([*paths.past(range(len(cube.years)), DRAWS)], axis=-1)
    rates = np.concatenate([truth[None], drawn])
    by_year = np.moveaxis(rates.sum(axis=3), -1, 1)
    expectancy = life_table(by_year, cube.ages, cube.sexes).expectancy[..., 0]
    weights = age_weights(cube, find_standard("esp2013")[1])
    by_cause = (rates * weights).sum(axis=-2)
    held = []
    for values in (expectancy, by_cause.sum(axis=3), by_cause[..., :-1, :], by_cause[..., -1, :]):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        held.append(((lower <= values[0]) & (values[0] <= upper)).mean())
    return [*held, by_cause[1, ..., -1, :].mean() / by_cause[0, ..., -1, :].mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("people", nargs="*", type=int, default=SIZES)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--steady", action="store_true", help="the truth is a straight line")
    given = parser.parse_args()
    print("    people  expectancy  all causes  each cause  rare cause  its estimate / truth")
    for people in given.people:
        trials = [trial(people, seed, given.steady) for seed in range(given.repeats)]
        *held, ratio = np.mean(trials, axis=0)
        shares = "".join(f"{each:12.1%}" for each in held)
        print(f"{people:10,}{shares}{ratio:22.2f}{'' if min(held) >= 0.92 else '  MISS'}")


if __name__ == "__main__":
    main()
