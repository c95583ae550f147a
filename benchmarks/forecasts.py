"""The backtest tables of docs/backtesting.md, and the cost of a forecast.

    python benchmarks/forecasts.py [--rolling]

Six series: both sexes of England & Wales, Sweden and Denmark, ages 1-4 to 85+, six groups.
"""

import argparse

import pandas as pd
from measure import MORTDB, measure, show
from real_data import THESIS, database

SERIES = {"population": ["XEW", "SWE", "DNK"], "ages": "1-85", "years": "1968-2005"}
MODELS = ["mlg-lc", "mlg-ll", "lee-carter", "li-lee", "nested-li-lee"]
SCORES = ["coverage_80", "coverage_95", "interval_score", "crps", "weighted_error"]


def table(**window) -> None:
    rows = {}
    for method in ("calibrated", "classic"):
        result = database().backtest(MODELS, method=method, name=method, **SERIES, **window)
        labels = [*(f"{model} {method}" for model in MODELS), "no change"]
        for label, run in zip(labels, result.runs, strict=True):
            scores = result.scores[result.scores["run"] == run]
            series = scores[scores["breakdown"] == "series"]
            total = scores[scores["breakdown"] == "all causes"].iloc[0]
            rows[label] = {
                **series[SCORES].mean(),
                "worst_95": series["coverage_95"].min(),
                "all_cause_95": total["coverage_95"],
                "all_cause_error": total["weighted_error"],
            }
            if label == "mlg-lc calibrated":
                print(series[["population", "sex", *SCORES]].round(3).to_string(index=False))
                for key in ("cause", "horizon"):
                    part = scores[scores["breakdown"] == key]
                    print(part[[key, *SCORES]].round(3).to_string(index=False))
    print(pd.DataFrame(rows).T.round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rolling", action="store_true", help="origins 1985-2005, 20 years ahead")
    if parser.parse_args().rolling:
        table(origins="1985-2005", step=5, horizon=20, holdout="1986-2014", paths=1000)
        return
    table(holdout="2006-2014")
    database().fit("m0", population="XEW", name="m0", **THESIS)
    for method in ("calibrated", "classic"):
        command = ("--db", database().path, "forecast", "m0", "--to", "2035", "--method", method)
        cost = measure(*MORTDB, *command)
        show(f"{method}: 30 years, 5,000 draws, whole command", cost.seconds, 3, "s")
        show(f"{method}: peak memory", cost.peak_gb, 1, "GB")


if __name__ == "__main__":
    main()
