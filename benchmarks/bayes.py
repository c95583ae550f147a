"""Time, memory and diagnostics of the Bayesian fits, with their agreement.

python benchmarks/bayes.py m0 m5 pspline metropolis [--seeds 1 2 3]
"""

import argparse

import numpy as np
from measure import MORTDB, measure
from real_data import database

THESIS = "--population XEW --sex female --years 1968-2005 --ages 1-85"
CASES = {
    "m0": f"m0 {THESIS}",
    "m5": f"m5 {THESIS} --population FRA",
    "pspline": "pspline --population GBRTENW --sex male --scheme all "
    "--years 1961-2006 --ages 1-104",
    "metropolis": f"m0 {THESIS}",
}


def fit(case: str, inference: str, seed: int, *more: str):
    options = ("--inference", inference, "--seed", str(seed), "--name", inference, "--replace")
    return measure(*MORTDB, "--db", database().path, "fit", *CASES[case].split(), *options, *more)


def rates(run: str):
    return database().query(
        """select rate, (upper_95 - lower_95) / 3.92 as sd, ess_bulk
        from fitted left join (from diagnostics where term = 'rate')
            using (run, population, sex, year, age, cause)
        where run = ? order by population, year, age, cause""",
        [run],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    given = parser.parse_args()
    for case in given.cases:
        fit(case, "ml", 1)
        inference = "metropolis" if case == "metropolis" else "nuts"
        for seed in given.seeds:
            cost, run = fit(case, inference, seed), database().open_run(inference)
            gap = np.median(np.abs(rates(inference)["rate"] / rates("ml")["rate"] - 1))
            print(
                f"{case}, seed {seed}: {cost.seconds:.0f} s, {cost.together_gb:.2f} GB in all "
                f"processes, R-hat {run.diagnostics['r_hat'].max():.4f}, least effective size "
                f"{run.diagnostics['ess_bulk'].min():.0f}, {run.divergences} divergences, median "
                f"gap to maximum likelihood {gap:.3%}",
                flush=True,
            )
        if case == "metropolis":
            fit(case, "nuts", 1, "--prior", "kappa=100")  # the same priors
            ours, theirs = rates("metropolis"), rates("nuts")
            error = 1.2533 * np.sqrt(sum(x["sd"] ** 2 / x["ess_bulk"] for x in (ours, theirs)))
            z = ((ours["rate"] - theirs["rate"]) / error).abs()
            print(
                f"Gaps to NUTS in Monte Carlo errors: median {z.median():.2f}, "
                f"{(z < 1.96).mean():.1%} under 1.96. Chance alone gives 0.67 and 95%."
            )


if __name__ == "__main__":
    main()
