"""Fits beside R's gnm and pystmomo, on the same data, and the cost of more countries.

    python benchmarks/fits.py

It needs Debian's r-cran-gnm, and `pip install pystmomo`. Our times include standard errors.
"""

import resource
import sys
import time

import numpy as np
from measure import best_seconds, show
from real_data import THESIS, cube_of, run_r

from mortdb.inference.registry import find_model
from mortdb.models.likelihoods import poisson_deviance
from mortdb.models.options import FitOptions
from mortdb.simulation.cubes import simulate_cube

MIDYEAR = FitOptions("midyear")
GNM = """
suppressMessages(library(gnm))
parts <- split(transform(cells, age = factor(age), year = factor(year)), cells$cause)
fit_all <- function() sapply(parts, function(part) deviance(gnm(
    deaths ~ Mult(age, year), eliminate = age, offset = log(exposure), family = poisson,
    data = part, verbose = FALSE)))
times <- sapply(1:3, function(seed) { set.seed(seed); system.time(found <<- fit_all())[[3]] })
result <- data.frame(seconds = min(times), cause = names(found), deviance = found)
"""


def against_peers() -> None:
    cube = cube_of("XEW", **THESIS)
    lee_carter, joint = find_model("lee-carter"), find_model("mlg-lc")
    ours = np.nansum(lee_carter.fit(cube, MIDYEAR)[0].residuals().deviance ** 2, (0, 1, 3, 4))
    seconds = best_seconds(lambda: lee_carter.fit(cube, MIDYEAR), 20)
    joint_seconds = best_seconds(lambda: joint.fit(cube, MIDYEAR), 20)

    gnm = run_r(GNM, cube).set_index("cause").loc[list(cube.causes)]
    theirs = gnm["seconds"].iloc[0]
    show("deviances, largest gap to gnm", np.abs(gnm["deviance"] - ours).max(), 0.01, "")
    for work, time_taken, least in (("six Lee-Carter", seconds, 20), ("mlg-lc", joint_seconds, 10)):
        detail = f"{time_taken:.3f} s against {theirs:.2f} s"
        show(f"{work}, faster than gnm", theirs / time_taken, least, "x", detail, at_least=True)

    try:
        import pystmomo
    except ImportError:
        print("pystmomo is not installed, so it is left out.")
        return
    exposure, labels = cube.exposure[0, 0, 0], (np.array(cube.ages), np.array(cube.years))
    start = time.perf_counter()
    weights = np.ones_like(exposure)  # by default it leaves out the sparsest cohorts
    fits = [pystmomo.lc().fit(each, exposure, *labels, wxt=weights) for each in cube.deaths[0, 0]]
    theirs = time.perf_counter() - start
    expected = np.array([fit.fitted_rates for fit in fits]) * exposure
    gap = (poisson_deviance(cube.deaths[0, 0], expected).sum(axis=(1, 2)) - ours).max()
    detail = f"{theirs:.2f} s; its deviances are up to {gap:.3f} higher"
    show("six Lee-Carter, faster than pystmomo", theirs / seconds, 1, "x", detail, at_least=True)


def larger_fits() -> None:
    pair, m5 = cube_of(["XEW", "FRA"], **THESIS), find_model("m5")
    show("M5, two countries", best_seconds(lambda: m5.fit(pair, MIDYEAR), 2), 3, "s")
    cube, options = cube_of("XEW", **THESIS), FitOptions("midyear", inference="bootstrap")
    show("500 refits of M0", best_seconds(lambda: find_model("m0").fit(cube, options), 1), 30, "s")
    for countries in (2, 5, 10, 20):
        simulated, _ = simulate_cube("mlg-ll", MIDYEAR, (countries, 1, 6, 18, 38), seed=1)
        start = time.perf_counter()
        _, summary = m5.fit(simulated, MIDYEAR)
        seconds = time.perf_counter() - start
        detail = f"{summary.iterations} steps, {seconds / countries:.2f} s a country"
        detail += "" if summary.converged else ", NOT converged"
        show(f"M5, {countries} simulated countries", seconds, 60, "s", detail)
    unit = 1e9 if sys.platform == "darwin" else 1e6
    show("peak memory", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 2, "GB")


if __name__ == "__main__":
    against_peers()
    larger_fits()
