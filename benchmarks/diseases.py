"""The test `diseases` of ../shared/panel/score.py, for any constants and with no database.

    python benchmarks/diseases.py --fits FOLDER --rows rows.csv --only DNK SWE

The cases are the same and the random numbers are not, so the scores differ a little.
"""

import argparse
import json
import pickle
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from panel import PANEL, between, cube_of
from panel_scores import interval_score

from mortdb.cube import Cube, Floats
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import default_model
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FittedModel

ORIGINS, LEAST_DEATHS, DRAWS = (1984, 1994, 2004), 100, 200
MEASURES = ["error", "bias", "in_95", "width", "interval_score"]
Case = tuple[str, int]  # a population and an origin


@cache
def cases() -> dict[Case, Cube]:
    """Up to 35 years to each origin and 15 after it, with the diseases that all of them have."""
    found = {}
    for population, every in pd.read_csv(PANEL / "diseases.csv.gz").groupby("population"):
        for origin in ORIGINS:
            rows = every[every["year"].between(origin - 34, origin + 15)]
            if origin - rows["year"].min() < 10 or rows["year"].max() - origin < 5:
                continue
            is_whole = rows.groupby("cause")["year"].transform("nunique") == rows["year"].nunique()
            rows = rows.assign(cause=rows["cause"].where(is_whole, "other"))
            cells = rows.groupby(["sex", "cause", "age", "year"], as_index=False)
            found[population, origin] = cube_of(
                population, cells.agg({"deaths": "sum", "exposure": "max"})
            )
    return found


def fitted(case: Case, folder: Path | None = None) -> FittedModel:
    """The default fit up to the origin. A folder keeps it for the next run."""
    file = folder and folder / f"{case[0]}-{case[1]}.pickle"
    if file and file.exists():
        return pickle.loads(file.read_bytes())
    cube = between(cases()[case], 0, case[1])
    model = default_model(cube).fit(cube, FitOptions())[0]
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(model))
    return model


def method_for(case: Case, model: FittedModel, tuning: Tuning = TUNING) -> Calibrated:
    return Calibrated(model, ForecastSettings(cases()[case].years[-1]), tuning)


def expected_deaths(case: Case, method: Calibrated, draws: int = DRAWS) -> Floats:
    """Each path's deaths at all ages, given the true exposures, as [draw, sex, cause, year]."""
    later = between(cases()[case], case[1] + 1, 9999)
    years = range(later.years[0], later.years[-1] + 1)
    paths = method.simulate(years, draws, np.random.default_rng(case[1]))
    exposures = np.moveaxis(later.exposure[0], -1, 0)
    yearly = [(x.rate[:, 0, ..., 0] * n).sum(-1) for x, n in zip(paths, exposures, strict=True)]
    return np.stack(yearly, axis=-1)


def scored_rows(case: Case, expected: Floats) -> pd.DataFrame:
    """A row for each sex, disease and year, where the origin has enough deaths."""
    cube = between(cases()[case], case[1], 9999)
    deaths, drawn = cube.deaths[0].sum(axis=2), np.random.default_rng(1).poisson(expected)
    lower, median, upper = np.quantile(drawn, [0.025, 0.5, 0.975], axis=0).reshape(3, -1)
    index = pd.MultiIndex.from_product(
        [cube.sexes, cube.causes, cube.years[1:]], names=["sex", "cause", "year"]
    )
    columns = {"lower_95": lower, "predicted": median, "upper_95": upper}
    columns |= {"observed": deaths[..., 1:].ravel(), "base": deaths[..., 0].repeat(drawn.shape[-1])}
    rows = pd.DataFrame(columns, index).reset_index().assign(population=case[0], origin=case[1])
    rows = rows[(rows["base"] >= LEAST_DEATHS) & (rows["cause"] != "other")]
    lower, median, upper, seen = (np.log(rows[x].clip(lower=0.5)) for x in list(columns)[:4])
    return rows.assign(
        error=(median - seen).abs(),
        bias=median - seen,
        in_95=seen.between(lower, upper),
        width=upper - lower,
        interval_score=interval_score(seen, lower, upper),
    )


def diseases(
    tuning: Tuning = TUNING, only: Sequence[str] = (), fits: Path | None = None, draws: int = DRAWS
) -> pd.DataFrame:
    return pd.concat(
        scored_rows(x, expected_deaths(x, method_for(x, fitted(x, fits), tuning), draws))
        for x in cases()
        if not only or x[0] in only
    )


def summary(rows: pd.DataFrame) -> dict[str, float]:
    by_cause = rows.groupby("cause")[MEASURES].mean()
    periods = rows.assign(first_year=rows["year"] - (rows["year"] - rows["origin"] - 1) % 5)
    periods = periods.groupby(["population", "sex", "cause", "origin", "first_year"])
    peer = periods[["observed", "predicted"]].sum().reset_index()
    peer = peer.merge(pd.read_csv(PANEL / "nordpred.csv"))
    misses = np.log(peer[["predicted", "nordpred"]].div(peer["observed"], axis=0)).abs().mean()
    cancers = rows[rows["cause"].str.endswith("cancer")]
    figures = {
        **rows[MEASURES].mean(),
        "worst_cause_in_95": by_cause["in_95"].min(),
        "cancer_in_95": cancers["in_95"].mean(),
        "cancer_error": cancers["error"].mean(),
        "cancer_error_over_nordpred": misses["predicted"] / misses["nordpred"],
        "male_lung_bias": cancers.query("cause == 'lung_cancer' and sex == 'male'")["bias"].mean(),
        "heart_bias": by_cause["bias"].get("ischaemic_heart", np.nan),
    }
    return {name: round(float(value), 4) for name, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=(), help="score these populations alone")
    parser.add_argument("--fits", type=Path, help="keep the fits in this folder")
    parser.add_argument("--rows", type=Path, help="write the scored rows here")
    parser.add_argument("--draws", type=int, default=DRAWS)
    given = parser.parse_args()
    rows = diseases(TUNING, given.only, given.fits, given.draws)
    if given.rows:
        rows.to_csv(given.rows, index=False)
    for key in ("population", "cause"):
        print(rows.groupby(key)[MEASURES].mean().round(3), end="\n\n")
    print(json.dumps(summary(rows)))


if __name__ == "__main__":
    main()
