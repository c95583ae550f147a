"""How often the 95% intervals of observed measures hold the truth, in simulated populations.

Each population has 20 years of both sexes, and a rare seventh cause with 0.3% of the deaths. The
truth is the same measure of the expected deaths. Of a figure by age or cause, the worst is shown.

python benchmarks/observed_coverage.py [--repeats 25] [PEOPLE ...]
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import mortdb
from mortdb.cube import Cube
from mortdb.measures.bounds import NetRateBounds
from mortdb.measures.lifetable import LifeTables
from mortdb.measures.measure import Tables, measure_all
from mortdb.measures.standardise import StandardisedRates
from mortdb.runs.timeline import Timeline
from mortdb.simulation.small_population import simulate_small_population

SIZES = (20_000, 100_000, 1_000_000, 50_000_000)
RARE_SHARE = 0.003
MEASURES = (LifeTables(), StandardisedRates(), NetRateBounds(cause="rare"))
# Each figure's table, its rows, the columns of its true ends, and what it is split by.
FIGURES = {
    "life expectancy at birth": ("life_expectancy", "age == 0", ["expectancy"], []),
    "life expectancy, by age": ("life_expectancy", "age >= 0", ["expectancy"], ["age"]),
    "standardised rate": ("standardised_totals", "year > 0", ["rate"], []),
    "standardised rate, by cause": ("standardised_rates", "year > 0", ["rate"], ["cause"]),
    "standardised rate, rare cause": ("standardised_rates", "cause == 'rare'", ["rate"], []),
    "chance, by cause": ("cause_chances", "age in (0, 65, 85)", ["probability"], ["cause", "age"]),
    "bounds, by age": ("net_rate_bounds", "age >= 0", ["lower_bound", "upper_bound"], ["age"]),
}


def expected_deaths(people: float) -> Cube:
    cube, rate = simulate_small_population(0)
    exposure = cube.exposure * people / cube.exposure[..., 0].sum()
    rate = np.concatenate([rate, RARE_SHARE * rate.sum(axis=2, keepdims=True)], axis=2)
    return replace(cube, causes=(*cube.causes, "rare"), deaths=rate * exposure, exposure=exposure)


def measured(cube: Cube, *, is_estimate: bool = False) -> Tables:
    timeline = Timeline(mortdb.fit("observed", cube), None, is_estimate=is_estimate)
    return measure_all(timeline, MEASURES)


def coverage(people: float, repeats: int) -> dict[str, float]:
    expected, held = expected_deaths(people), {figure: [] for figure in FIGURES}
    truth = measured(expected, is_estimate=True)
    for seed in range(repeats):
        deaths = np.random.default_rng(seed).poisson(expected.deaths).astype(float)
        found = measured(replace(expected, deaths=deaths))
        for figure, (table, chosen, ends, _) in FIGURES.items():
            rows, true = found[table].query(chosen), truth[table].query(chosen)
            is_held = (rows["lower_95"] <= true[ends[0]]) & (true[ends[-1]] <= rows["upper_95"])
            held[figure].append(rows.assign(is_held=is_held, whole=0))
    return {
        figure: pd.concat(held[figure]).groupby(["whole", *by])["is_held"].mean().min()
        for figure, (*_, by) in FIGURES.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("people", nargs="*", type=int, default=SIZES)
    parser.add_argument("--repeats", type=int, default=25)
    arguments = parser.parse_args()
    for people in arguments.people:
        print(f"{people:,} people")
        for figure, share in coverage(people, arguments.repeats).items():
            print(f"  {figure:<32}{share:7.1%}{'' if share >= 0.92 else '  MISS'}", flush=True)


if __name__ == "__main__":
    main()
