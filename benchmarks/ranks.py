"""Simulation-based calibration of NUTS: the truth's rank among the draws should be uniform.

python benchmarks/ranks.py [--repeats 100]
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.stats import chisquare

from mortdb.inference.estimation import sample_posterior
from mortdb.inference.registry import find_model
from mortdb.models.likelihoods import Multinomial
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.simulation.cubes import simulate_cube

CAUSES, AGES, YEARS, BINS = 2, 4, 8, 5
PRIORS = {"sigma_alpha": 1, "sigma_beta": 0.1, "sigma_kappa": 0.2, "drift": 0.3}


def from_the_prior(random) -> dict:
    """Draw true values of every parameter and hyperparameter from the hierarchical prior."""
    truth = {name: scale * random.normal(size=(CAUSES, 1)) for name, scale in PRIORS.items()}
    truth = {name: np.abs(x) for name, x in truth.items()} | {"drift_kappa": truth.pop("drift")}
    del truth["drift"]
    truth["rho_kappa"] = random.uniform(-1, 1, (CAUSES, 1))
    changes = truth["sigma_kappa"] * random.normal(size=(CAUSES, YEARS))
    for year in range(2, YEARS):
        changes[:, year] += truth["rho_kappa"][:, 0] * changes[:, year - 1]
    kappa = (changes + truth["drift_kappa"]).cumsum(axis=1)
    beta = truth["sigma_beta"] * random.normal(size=(CAUSES, AGES))
    return truth | {
        "alpha": truth["sigma_alpha"] * random.normal(size=(CAUSES, AGES)),
        "beta": beta - beta.mean(axis=1, keepdims=True) + 1 / AGES,
        "kappa": kappa - kappa.mean(axis=1, keepdims=True),
    }


def ranks(seed: int) -> dict:
    """Simulate and fit one data set. Return each truth's rank among 100 thinned draws."""
    random, likelihood = np.random.default_rng(seed), Multinomial()
    truth = from_the_prior(random)
    cube, _ = simulate_cube("mlg-lc", FitOptions(), (1, 1, CAUSES, AGES, YEARS), seed, 50_000)
    eta = truth["alpha"][..., None] + truth["beta"][..., None] * truth["kappa"][:, None]
    cube = replace(cube, exposure=cube.exposure.round())
    deaths = likelihood.simulate(eta[None, None], likelihood.counts(cube, "midyear", 1.0), random)
    sampler = {"inference": "nuts", "chains": 2, "draws": 100, "warmup": 100, "seed": seed}
    options = FitOptions.of(exposure="midyear", priors=PRIORS, **sampler)
    best = find_model("mlg-lc").fit(replace(cube, deaths=deaths), options)
    model, _ = sample_posterior(*best, options, Workers(1))
    return {name: (model.sample[name][::2, :, 0] < x[:, 0]).sum(0) for name, x in truth.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    found = Workers().map(ranks, range(parser.parse_args().repeats), "Simulating")
    for name in found[0]:
        counts = np.bincount(np.ravel([x[name] for x in found]) * BINS // 101, minlength=BINS)
        print(f"{name:<12} ranks by fifth {counts}  p = {chisquare(counts).pvalue:.2f}")
