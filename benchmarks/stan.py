"""One chain of M0 in Stan with its defaults. It needs Debian's r-cran-rstan, and takes long."""

from pathlib import Path

from real_data import THESIS, cube_of, run_r

from mortdb.bayes.arima import orders_of
from mortdb.models.options import FitOptions
from mortdb.registry import find_model

STAN = """
suppressMessages(library(rstan))
cells$cause <- factor(cells$cause, unique(cells$cause))
deaths <- unclass(xtabs(deaths ~ cause + age + year, cells))
people <- unclass(xtabs(exposure ~ cause + age + year, cells))[1, , ] + apply(deaths, 2:3, sum) / 2
data <- list(J = 6, X = nrow(people), T = ncol(people), deaths = deaths, at_risk = people)
data <- c(data, ORDERS)
model <- stan_model("MODEL", boost_lib = "/usr/include")
seconds <- system.time(fit <- sampling(model, data, chains = 1, seed = 1))[["user.self"]]
effective <- apply(as.matrix(fit, pars = c("alpha", "beta", "kappa")), 2, ess_bulk)
result <- data.frame(seconds, least = min(effective), median = median(effective))
"""

if __name__ == "__main__":
    program = STAN.replace("MODEL", str(Path(__file__).with_name("m0.stan")))
    cube = cube_of("XEW", **THESIS)
    model, _ = find_model("m0").fit(cube, FitOptions())
    objective = model.problem().objective(model.problem().parts[0])
    p, d, q, _ = zip(*orders_of(objective, objective.part.pack(model.parameters)), strict=True)
    assert not any(p), "m0.stan has no AR part"
    print(
        run_r(program.replace("ORDERS", f"list(d = c{d}, q = c{q})"), cube).to_string(index=False)
    )
    print("Processor seconds, without compiling, and the parameters' bulk effective sizes.")
