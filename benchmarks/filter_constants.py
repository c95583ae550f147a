"""Scores the constants of the calibrated method's filter on their holdouts, or searches there.

    python benchmarks/filter_constants.py [--search STEPS]

England & Wales, Sweden and Denmark are used only up to 2005, because 2006-2014 is their test.
The search prints values for mortdb/forecasting/calibrated/tuning.py.
"""

import argparse
from dataclasses import fields, replace
from functools import partial

import numpy as np
from real_data import cube_of
from scipy.special import expit, logit

from mortdb.demography.holdout import predict_deaths
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers

HORIZON, YEARS_FITTED, DRAWS = 9, 38, 300
ORIGINS = {
    **dict.fromkeys(("XEW", "SWE", "DNK"), (1960, (1984, 1990, 1996))),
    "FRA": (1952, (1988, 1997, 2005)),
    "USA": (1979, (2002, 2009)),
}
SHARES = {"persistence", "ageing"}
COLUMNS = ("in 95%", "in 80%", "interval score", "weighted error", "CRPS")


def cases() -> list[tuple]:
    found = []
    for population, (first, origins) in ORIGINS.items():
        for sex in ("female", "male"):
            read = partial(cube_of, population, sex=sex, ages="1-85")
            for origin in origins:
                training = read(years=(max(first, origin + 1 - YEARS_FITTED), origin))
                model, _ = find_model("mlg-lc").fit(training, FitOptions())
                found.append((model, read(years=(origin + 1, origin + HORIZON), like=training)))
    return found


def scores(columns: dict) -> np.ndarray:
    """[cause, score]. The weighted errors average to that of all the cells."""
    logs = {name: np.log(values + 0.5) for name, values in columns.items()}
    seen, deaths = logs["observed"], columns["observed"]
    low, high = logs["lower_95"] - seen, logs["upper_95"] - seen
    cells = [
        (low <= 0) & (high >= 0),
        (logs["lower_80"] <= seen) & (seen <= logs["upper_80"]),
        high - low + 40 * (low.clip(0) - high.clip(max=0)),
        np.abs(logs["predicted"] - seen) * deaths / deaths.mean(),
        columns["crps"],
    ]
    return np.mean(cells, axis=(1, 2, 4, 5)).T


def evaluate(found: list[tuple], tuning: Tuning) -> np.ndarray:
    """[case, each cause and then all causes, score]."""
    rows = []
    for seed, (model, holdout) in enumerate(found):
        random, years = np.random.default_rng(seed), range(holdout.years[0], holdout.years[-1] + 1)
        method = Calibrated(model, ForecastSettings(years[-1]), tuning)
        predicted = predict_deaths(method.simulate(years, DRAWS, random), holdout, random)
        rows.append(np.vstack([scores(each) for each in predicted[:2]]))
    return np.array(rows)


def loss(found: list[tuple], tuning: Tuning) -> float:
    """Proper scores and the error, in logs so that each series counts alike, and each cause's
    distance from nominal coverage."""
    table = evaluate(found, tuning)
    by_cause = np.log(table[:, :-1, 2:].mean(axis=1)).mean(axis=0) @ [1, 1.5, 0.8]
    all_causes = np.log(table[:, -1, 2:]).mean(axis=0) @ [0.25, 0.25, 0.15]
    return by_cause + all_causes + 40 * ((table[..., :2].mean(axis=0) - [0.95, 0.8]) ** 2).mean()


def search(found: list[tuple], steps: int) -> Tuning:
    """Descend along slopes measured in random directions, with the same seeds throughout."""
    names = [each.name for each in fields(Tuning)]
    names = names[: names.index("usual_trend")]  # the panel sets the rest
    names.remove("all_cause_width")
    is_share = np.array([name in SHARES for name in names])
    values = np.array([getattr(TUNING, name) for name in names])
    point = np.where(is_share, logit(values.clip(max=0.99)), np.log(values))
    scale = np.where(is_share, 0.6, [0.1 if name.endswith("width") else 0.3 for name in names])

    def at(point: np.ndarray) -> Tuning:
        values = np.where(is_share, expit(point), np.exp(point)).round(5).tolist()
        return replace(TUNING, **dict(zip(names, values, strict=True)))

    random = np.random.default_rng(0)
    for step in range(steps):
        directions = np.linalg.qr(random.normal(size=(len(names), 6)))[0].T * 3
        trials = [at(point + sign * scale * each) for each in directions for sign in (1, -1)]
        losses = np.reshape(Workers().map(partial(loss, found), trials, ""), (-1, 2))
        point -= scale * (6 * (losses @ [1, -1]) @ directions / len(directions)).clip(-1, 1)
        print(f"step {step}: loss {loss(found, at(point)):.4f}", flush=True)
    return at(point)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", type=int, default=0, metavar="STEPS")
    found = cases()
    tuning = search(found, parser.parse_args().search)
    print(tuning, f"\n\n{len(found)} holdouts{'':<3}" + "".join(f"{each:>16}" for each in COLUMNS))
    table = evaluate(found, tuning).mean(axis=0)
    labels = (*found[0][1].causes, "all causes", "every cell")
    for label, row in zip(labels, [*table, table[:-1].mean(axis=0)], strict=True):
        print(f"{label:<14}" + "".join(f"{each:16.3f}" for each in row))


if __name__ == "__main__":
    main()
