"""One chain of M0 in Stan with its defaults. It needs Debian's r-cran-rstan, and takes long."""

import argparse
from pathlib import Path

from one_chain import by_nutpie, draws_a_second, m0
from real_data import THESIS, cube_of, run_r

STAN = """
suppressMessages(library(rstan))
cells$cause <- factor(cells$cause, unique(cells$cause))
deaths <- unclass(xtabs(deaths ~ cause + age + year, cells))
people <- unclass(xtabs(exposure ~ cause + age + year, cells))[1, , ] + apply(deaths, 2:3, sum) / 2
data <- list(J = 6, X = nrow(people), T = ncol(people), deaths = deaths, at_risk = people)
data <- c(data, ORDERS)
model <- stan_model("MODEL", boost_lib = "/usr/include")
seconds <- system.time(fit <- sampling(model, data, chains = 1, seed = SEED))[["user.self"]]
effective <- apply(as.matrix(fit, pars = c("alpha", "beta", "kappa")), 2, ess_bulk)
result <- data.frame(seconds, least = min(effective), median = median(effective))
"""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    p, d, q, _ = zip(*m0()[2], strict=True)
    assert not any(p), "m0.stan has no AR part"
    program = STAN.replace("MODEL", str(Path(__file__).with_name("m0.stan")))
    program = program.replace("ORDERS", f"list(d = c{d}, q = c{q})").replace("SEED", str(seed))
    stan = run_r(program, cube_of("XEW", **THESIS)).iloc[0]
    print("Effective draws for each processor second. Stan's compiling is not counted.")
    for which, ours in zip(("least", "median"), draws_a_second(by_nutpie, seed), strict=True):
        theirs = stan[which] / stan["seconds"]
        print(f"{which:<7} ours {ours:.0f}, Stan's {theirs:.4f}: {ours / theirs:,.0f} times")
