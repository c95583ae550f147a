"""Chooses the weights in calibrated/cause_trends.py, and scores them on populations left out.

    python benchmarks/cause_trends.py --fits FOLDER

Log deaths are nearly linear in the weights, so each case is differentiated once, and the weights
are fitted to those derivatives. The scores are those of the true central paths, with no simulation.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from diseases import Case, cases, fitted, method_for, scored_rows, summary
from panel import between
from scipy.optimize import least_squares

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.cause_trends import BY_CHAPTER, NAMES_ALONE, OTHER_CHAPTERS
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.models.protocol import FittedModel

PRIOR = (0.5, 0.5, 0.75, 0.25)  # towards which every chapter's weights are shrunk
NUDGE, SMOOTHING = 0.05, 0.03
SHRINKAGE = 4.0
CANCER_WEIGHT = 2.0  # their errors are the smallest, and would otherwise count for little
BIAS_WEIGHT = 2.0  # of each disease's squared bias, beside the mean error
FIGURES = ["error", "cancer_error_over_nordpred", "male_lung_bias", "heart_bias"]


def central_deaths(case: Case, method: Calibrated, table: Floats) -> Floats:
    """As [sex, cause, year]. The table has a row of weights for each kind, or one for all."""
    later, chapters = between(cases()[case], case[1] + 1, 9999), list(BY_CHAPTER)
    kinds = [chapters.index(x) if x in chapters else -1 for x in cases()[case].chapters]
    method.path.weights[:-1] = table.take(kinds, axis=0, mode="wrap")
    rates = np.concatenate(method.central(range(case[1] + 1, later.years[-1] + 1)), -1)
    return (rates * later.exposure)[0].sum(axis=2)


def rows_of(case: Case, deaths: Floats) -> pd.DataFrame:
    rows = scored_rows(case, deaths[None])
    rows["predicted"] = deaths.ravel()[rows.index]
    bias = np.log(rows["predicted"].clip(lower=0.5) / rows["observed"].clip(lower=0.5))
    return rows.assign(bias=bias, error=bias.abs())


def linearised(case: Case, method: Calibrated, table: Floats) -> tuple[pd.DataFrame, Floats]:
    """The scored rows, and the derivatives of their biases in each weight."""
    deaths = central_deaths(case, method, table)
    nudges = NUDGE * np.eye(table.size).reshape(-1, *table.shape)
    rows = rows_of(case, deaths)
    nudged = [central_deaths(case, method, table + x).ravel()[rows.index] for x in nudges]
    return rows, np.log(nudged / rows["predicted"].to_numpy()).T / NUDGE


def chosen(rows: pd.DataFrame, slopes: Floats, table: Floats) -> Floats:
    """The weights with the least error and bias in these rows."""
    weight = np.where(rows["cause"].str.endswith("cancer"), CANCER_WEIGHT, 1.0)
    members = pd.get_dummies(rows["cause"] + rows["sex"]).to_numpy(float).T
    sums = members * np.sqrt(BIAS_WEIGHT * weight / members.sum(axis=1, keepdims=True))

    def residuals(weights: Floats) -> Floats:
        bias = rows["bias"].to_numpy() + slopes @ (weights - table.ravel())
        errors = bias * np.sqrt(weight / np.hypot(bias, SMOOTHING))
        return np.concatenate(
            [errors, sums @ bias, SHRINKAGE * (weights - np.tile(PRIOR, len(table)))]
        )

    return least_squares(residuals, table.ravel(), bounds=(0, 2), ftol=1e-5).x.reshape(table.shape)


def report(name: str, table: Floats, fits: dict[Case, FittedModel]) -> None:
    methods = {case: method_for(case, fit) for case, fit in fits.items()}
    parts = [linearised(case, method, table) for case, method in methods.items()]
    rows, slopes = pd.concat(x[0] for x in parts), np.vstack([x[1] for x in parts])
    left_out = {}
    for population in rows["population"].unique():
        others = (rows["population"] != population).to_numpy()
        left_out[population] = chosen(rows[others], slopes[others], table)
    unseen = pd.concat(rows_of(x, central_deaths(x, methods[x], left_out[x[0]])) for x in methods)
    print(name, "from all populations:", chosen(rows, slopes, table).round(2), sep="\n")
    scores = {"in use": summary(rows), "left out": summary(unseen)}
    print(pd.DataFrame(scores).T[FIGURES], end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=Path, help="keep the fits in this folder")
    folder = parser.parse_args().fits
    fits = {case: fitted(case, folder) for case in cases()}
    report("By chapter", np.array([*BY_CHAPTER.values(), OTHER_CHAPTERS]), fits)
    fits = {x: replace(fit, cube=replace(fit.cube, chapters=None)) for x, fit in fits.items()}
    report("Names alone", np.array([NAMES_ALONE]), fits)


if __name__ == "__main__":
    main()
