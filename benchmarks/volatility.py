"""Chooses the scales in calibrated/volatility.py, and scores them on populations left out.

    python benchmarks/volatility.py --fits FOLDER

Each case is simulated once. For another scale, the walk's part of each interval is rescaled and the
rest is kept, which is exact at the scales shipped and close near them.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from diseases import Case, cases, expected_deaths, fitted, method_for, scored_rows, summary
from panel import CHAPTERS
from panel_scores import interval_score

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.tuning import TUNING
from mortdb.forecasting.calibrated.volatility import BY_CHAPTER, PATH_SPREAD
from mortdb.models.protocol import FittedModel

FACTORS = np.geomspace(0.5, 2, 29)  # of a scale shipped
FIGURES = ["in_95", "worst_cause_in_95", "cancer_in_95", "interval_score"]


def errors_of(case: Case, model: FittedModel) -> pd.DataFrame:
    """The scored rows, with the half-width that the walk alone would give each."""
    method, cube = method_for(case, model), model.cube
    rows = scored_rows(case, expected_deaths(case, method, draws=500))
    series = 0, rows["sex"].map(cube.sexes.index), rows["cause"].map(cube.causes.index)
    ahead = rows["year"] - case[1]
    steps = ahead + (TUNING.drift_error * ahead) ** 2 / len(cube.years)
    walk = 1.96 * np.exp(PATH_SPREAD**2) * method.volatility.yearly[series] * np.sqrt(steps)
    kinds = rows["cause"].map(CHAPTERS).where(lambda x: x.isin(BY_CHAPTER), "other chapters")
    return rows.assign(walk=walk, kind=kinds if cube.chapters else "no chapter")


def rescaled(rows: pd.DataFrame, factor: Floats | float) -> pd.DataFrame:
    lower, median, upper, seen = (
        np.log(rows[x].clip(lower=0.5)) for x in ("lower_95", "predicted", "upper_95", "observed")
    )
    share = (2 * rows["walk"] / rows["width"]).clip(upper=1) ** 2
    stretch = np.sqrt(1 + share * (factor**2 - 1))
    lower, upper = (median + stretch * (each - median) for each in (lower, upper))
    return rows.assign(
        in_95=seen.between(lower, upper), interval_score=interval_score(seen, lower, upper)
    )


def report(rows: pd.DataFrame) -> None:
    tried = pd.DataFrame({x: rescaled(rows, x)["interval_score"] for x in FACTORS})
    sums = tried.groupby([rows["kind"], rows["population"]]).sum()
    without = (sums.groupby("kind").transform("sum") - sums).idxmin(axis=1).rename("factor")
    left_out = rescaled(rows, rows.join(without, on=["kind", "population"])["factor"])
    print("The best factors:", sums.groupby("kind").sum().idxmin(axis=1).round(2).to_dict())
    scores = {"shipped": summary(rows), "left out": summary(left_out)}
    print(pd.DataFrame(scores).T[[*FIGURES, "error"]].to_string(), end="\n\n")


def without_chapters(model: FittedModel) -> FittedModel:
    return replace(model, cube=replace(model.cube, chapters=None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=Path, help="keep the fits in this folder")
    given = parser.parse_args()
    models = {case: fitted(case, given.fits) for case in cases()}
    for each in (models, {case: without_chapters(model) for case, model in models.items()}):
        report(pd.concat((errors_of(*item) for item in each.items()), ignore_index=True))


if __name__ == "__main__":
    main()
