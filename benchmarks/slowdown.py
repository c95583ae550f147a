"""The 228 breakpoint regressions beside R's glm.nb, and the bootstrap of the contributions."""

import numpy as np
from measure import best_seconds, show
from real_data import DATA, database, run_r

from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

GLM_NB = """
library(MASS)
cells$t <- cells$year - 2011
one <- function(d) {
  m <- tryCatch(suppressWarnings(glm.nb(
    deaths ~ t + pmax(t, 0) + I(t >= 0) + offset(log(exposure)), d)), error = function(e) NULL)
  ok <- !is.null(m) && m$converged && is.null(m$th.warn)
  c(ok, if (ok) c(coef(m), 1 / m$theta) else rep(NA, 5))
}
groups <- split(cells, list(cells$age, factor(cells$cause, unique(cells$cause))))
seconds <- system.time(found <- t(sapply(groups, one)))[["elapsed"]]
result <- data.frame(seconds, found)
"""


def main() -> None:
    db = database()
    db.load(*(DATA / "england_wales").glob("ons_*"), population="ONS")
    selected = {"population": "ONS", "scheme": "yiu", "years": "2001-2014", "sex": "male"}
    run = db.fit("breakpoint", break_year=2011, **selected)
    ours = best_seconds(lambda: find_model("breakpoint").fit(run.cube, FitOptions(break_year=2011)))
    theirs = run_r(GLM_NB, run.cube)
    converged = theirs.iloc[:, 1].to_numpy() == 1
    gaps = np.abs(run.fitted_model.coefficients.reshape(-1, 4) - theirs.iloc[:, 2:6].to_numpy())
    compared = converged & np.isfinite(gaps).all(axis=1)
    print(f"glm.nb converged in {converged.sum()} of {len(theirs)}; {compared.sum()} compared")
    print("largest gaps in a coefficient:", np.sort(gaps[compared].max(axis=1))[-4:])
    print(f"{ours:.3f} s to {theirs['seconds'][0]:.2f} s: {theirs['seconds'][0] / ours:.0f} times")
    show("5,000 bootstrap draws", best_seconds(lambda: db.slowdown(run)), 30, "s")


if __name__ == "__main__":
    main()
