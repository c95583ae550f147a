"""The cohort and CBD models beside R's gnm, the engine of StMoMo.

    python benchmarks/cohort_models.py

England & Wales men, ages 55-89, 1961-2011, binomial, with three cohorts clipped at each end. Only
the fit is timed. Ours includes standard errors. gnm's Renshaw-Haberman starts from its Lee-Carter
fit, as the StMoMo paper's does, and that first fit is not counted.
"""

from functools import partial

import pandas as pd
from measure import best_seconds, show
from panel import PANEL
from real_data import run_r

from mortdb.cube import Cube
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

GNM = """
suppressMessages(library(gnm))
d <- transform(cells, born = year - age, n = exposure + deaths / 2, u = age - 72)
d <- subset(d, born > min(born) + 2 & born < max(born) - 2)
d <- transform(d, x = factor(age), t = factor(year), c = factor(born))
d <- transform(d, v = u^2 - 102, q = deaths / n)
fit <- function(formula, ...) suppressWarnings(
    gnm(formula, weights = n, family = binomial, data = d, verbose = FALSE, ...))
set.seed(1)
lc <- coef(fit(q ~ -1 + x + Mult(x, t)))
fits <- list(
    "cbd" = function() fit(q ~ -1 + t + t:u),
    "apc" = function() fit(q ~ -1 + x + t + c),
    "cbd-m7" = function() fit(q ~ -1 + t + t:u + t:v + c),
    "plat" = function() fit(q ~ -1 + x + t + t:u + c),
    "renshaw-haberman" = function() fit(
        q ~ -1 + x + Mult(x, t) + c, start = c(lc, rep(0, nlevels(d$c) - 1))))
result <- do.call(rbind, lapply(names(fits), function(model) {
    repeats <- if (model == "renshaw-haberman") 1 else 3
    times <- replicate(repeats, system.time(found <<- fits[[model]]())[[1]])
    data.frame(seconds = min(times), model, deviance = deviance(found), converged = found$converged)
}))
"""


def main() -> None:
    rows = pd.read_csv(PANEL.parent / "data/england_wales/hmd_males_1961_2011.csv")
    table = rows[rows["age"].between(55, 89)].pivot(index="age", columns="year")
    counts = (table[name].to_numpy(float)[None, None, None] for name in ("deaths", "exposure"))
    labels = ("XEW",), ("male",), ("all",), tuple(table.index), tuple(table["deaths"].columns)
    cube, options = Cube(*labels, *counts, 89), FitOptions(family="binomial", clip_cohorts=3)
    for name, theirs in run_r(GNM, cube).set_index("model").iterrows():
        fit = partial(find_model(name).fit, cube, options)
        seconds = best_seconds(fit, 10)
        detail = (
            f"{seconds:.3f} s against {theirs['seconds']:.2f} s; deviance {fit()[1].deviance:.1f} "
            f"against {theirs['deviance']:.1f}{'' if theirs['converged'] else ', not converged'}"
        )
        least = 20 if name == "renshaw-haberman" else 3
        show(
            f"{name}, faster than gnm",
            theirs["seconds"] / seconds,
            least,
            "x",
            detail,
            at_least=True,
        )


if __name__ == "__main__":
    main()
