"""How often 95% intervals cover the true rates, on data simulated from each model.

python benchmarks/coverage.py [--repeats 20]
"""

import argparse

import numpy as np

from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.fit_intervals import spread_of
from mortdb.simulation.cubes import simulate_cube

SHAPE = (3, 1, 4, 18, 38)
CASES = [
    *((model, None, None) for model in ("mlg-lc", "m1", "m2", "m3", "m4", "mlg-ll", "mlg-trend")),
    ("mlg-lc", "binomial", None),
    ("li-lee", "gaussian", True),
    ("nested-li-lee", "gaussian", True),
    *(
        (model, family, None)
        for model in ("lee-carter", "li-lee", "nested-li-lee")
        for family in ("poisson", "negative-binomial", "gaussian")
    ),
]


def trial(task: tuple[str, str | None, bool | None, int]) -> tuple[float, float, bool]:
    name, family, anchor, seed = task
    options = FitOptions("midyear", family, anchor=anchor, inference="normal", seed=seed + 1000)
    cube, truth = simulate_cube(name, options, SHAPE, seed)
    model, summary = find_model(name).fit(cube, options)
    _, lower, upper = spread_of(model).rate
    error = np.sqrt(np.mean(np.log(model.fitted().rate / truth) ** 2))
    return ((lower <= truth) & (truth <= upper)).mean(), error, summary.converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    repeats = parser.parse_args().repeats
    print(f"{'model':<15}{'family':<19}coverage  RMS log error  converged")
    for name, family, anchor in CASES:
        tasks = [(name, family, anchor, seed) for seed in range(repeats)]
        coverage, error, converged = np.mean(Workers().map(trial, tasks, name), axis=0)
        label = family or "multinomial"
        if anchor:
            label += " --anchor"
        verdict = "" if 0.93 <= coverage <= 0.97 else "  MISS"
        print(
            f"{name:<15}{label:<19}{coverage:8.1%}{error:15.4f}{converged:11.0%}{verdict}",
            flush=True,
        )


if __name__ == "__main__":
    main()
