"""pspline beside R's mgcv, for agreement and speed, and the cost of four populations."""

import tempfile
from pathlib import Path

import numpy as np
from measure import MORTDB, best_seconds, measure, show
from real_data import cube_of, database, run_r

from mortdb.models.options import FitOptions
from mortdb.models.pspline.model import PSpline

THESIS = {"scheme": "all", "years": "1961-2006", "ages": "1-104"}
MGCV = """
library(mgcv)
cells <- cells[order(cells$age, cells$year), ]
X <- as.matrix(read.table("FOLDER/design")); S <- as.matrix(read.table("FOLDER/penalty"))
S <- unname(S + t(S)) / 2
same <- suppressWarnings(gam(cells$deaths ~ X - 1 + offset(log(cells$exposure)), poisson,
  paraPen = list(X = list(S, sp = 1))))
d <- transform(cells, deaths = round(deaths), t = (year - mean(year)) / 45, born = year - age)
d$period <- factor(d$year)
form <- deaths ~ s(age, bs = "ps", k = 35) + s(age, by = t, bs = "ps", k = 35) + period +
  s(born, bs = "ps", k = 40) + offset(log(exposure))
seconds <- system.time(gam(form, poisson, d))[["elapsed"]]
discrete <- min(replicate(3, system.time(bam(form, poisson, d, discrete = TRUE))[["elapsed"]]))
result <- data.frame(seconds, discrete, rate = fitted(same) / cells$exposure)
"""


def main() -> None:
    cube = cube_of("GBRTENW", sex="male", **THESIS)
    model, _ = PSpline().fit(cube, FitOptions())
    ours = best_seconds(lambda: PSpline().fit(cube, FitOptions()))
    surface = model.layout.problems[0].surfaces[0]
    with tempfile.TemporaryDirectory() as folder:
        design = [surface.predictor(unit).ravel() for unit in np.eye(surface.size)]
        np.savetxt(Path(folder, "design"), np.transpose(design))
        np.savetxt(Path(folder, "penalty"), model.layout.penalties[0].matrix(model.smoothing[0]))
        theirs = run_r(MGCV.replace("FOLDER", folder), cube)
    gap = np.abs(model.fitted().rate.ravel() / theirs["rate"] - 1).max()
    print(f"largest relative gap in a rate, with the same basis and penalty: {gap:.1e}")
    for peer, column in (("gam", "seconds"), ("bam", "discrete")):
        seconds = theirs[column][0]
        print(f"{ours:.3f} s against {peer}'s {seconds:.2f} s: {seconds / ours:.0f} times faster")
    flags = [word for key, value in THESIS.items() for word in (f"--{key}", value)]
    both = ("--population", "GBRTENW", "--population", "GBR_SCO")
    cost = measure(*MORTDB, "--db", database().path, "fit", "pspline", *both, *flags)
    show("four populations, whole command", cost.seconds, 30, "s")
    show("four populations, peak memory", cost.peak_gb, 1, "GB")


if __name__ == "__main__":
    main()
