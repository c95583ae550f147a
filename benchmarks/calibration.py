"""Checks the calibrated method's constants on populations and years that did not set them.

python benchmarks/calibration.py trend       the usual trend, learned without the population
                                             scored, and also without years after the origin
python benchmarks/calibration.py constants   each constant, chosen without the population scored
"""

import argparse
from dataclasses import replace
from functools import cache

import pandas as pd
import panel_scores
from panel import panel_cubes
from usual_trend import LAST_CALM_YEAR, learn

from mortdb.forecasting.calibrated.tuning import TUNING, Tuning

MEASURES = ["error", "bias", "in_95", "interval_score"]
# Each constant is tried at these values, with the others as shipped.
CANDIDATES = {
    "own_trend_weight": (0.0, 0.2, 0.4),
    "recent_total_weight": (0.15, 0.35, 0.6),
    "all_cause_width": (0.95, 1.1, 1.25),
    "total_reversion": (0.04, 0.08, 0.14),
    "pattern_error": (0.005, 0.015, 0.03),
    "turbulence_power": (0.2, 0.5, 0.8),
    "high_mortality_width": (0.02, 0.04, 0.06),
}
SHOCK_CANDIDATES = {"shock_stays": (0.1, 0.2, 0.35), "shock_fading": (0.25, 0.4, 0.55)}


@cache
def learned_without(population: str, last_year: int) -> Tuning:
    others = [cube for name, cube in panel_cubes("all_cause").items() if name != population]
    return replace(TUNING, usual_trend=learn(others, last_year))


def trend() -> None:
    for label, constants in {
        "As shipped": lambda population, origin: TUNING,
        "Without the population": lambda population, _: learned_without(population, LAST_CALM_YEAR),
        "Without it, or later years": learned_without,
    }.items():
        rows = panel_scores.longevity(constants)
        from_2010 = rows.loc[rows["origin"] == 2010, "bias"].mean()
        print(label, rows[MEASURES].mean().round(3).to_dict(), f"bias from 2010 {from_2010:.2f}")


@cache
def calm_scores(tuning: Tuning) -> pd.DataFrame:
    """By population: the scores of life expectancy, of all-cause cells and of cells by cause."""
    cells = panel_scores.causes(lambda *_: tuning)
    is_total = cells["cause"] == "all"
    parts = {
        "longevity": panel_scores.longevity(lambda *_: tuning)
        .groupby("population")[MEASURES]
        .mean(),
        "totals": panel_scores.cell_scores(cells[is_total]),
        "causes": panel_scores.cell_scores(cells[~is_total]),
    }
    return pd.concat(parts, axis=1)


@cache
def shock_scores(tuning: Tuning) -> pd.DataFrame:
    rows = panel_scores.pandemic(lambda *_: tuning)
    return pd.concat({"pandemic": rows.groupby("population")[MEASURES].mean()}, axis=1)


def loss(scores: pd.DataFrame, shipped: pd.DataFrame) -> float:
    """The errors and interval scores of every test, each relative to the shipped constants'."""
    relative = scores.mean() / shipped.loc[scores.index].mean()
    return relative[:, "error"].mean() + relative[:, "interval_score"].mean()


def constants() -> None:
    for score, candidates in ((calm_scores, CANDIDATES), (shock_scores, SHOCK_CANDIDATES)):
        shipped = score(TUNING)
        print("As shipped", shipped.mean().round(3).to_dict())
        for name, values in candidates.items():
            tried = {value: score(replace(TUNING, **{name: value})) for value in values}
            chosen = pd.Series(
                {
                    left_out: min(tried, key=lambda x: loss(tried[x].drop(left_out), shipped))
                    for left_out in shipped.index
                }
            )
            held_out = pd.DataFrame([tried[value].loc[each] for each, value in chosen.items()])
            print(
                f"{name}: shipped {getattr(TUNING, name)},",
                f"chosen {chosen.value_counts().to_dict()},",
                f"loss when held out {loss(held_out, shipped) / 2:.3f} of the shipped one's",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=("trend", "constants"))
    {"trend": trend, "constants": constants}[parser.parse_args().check]()
