import re
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.demography.holdout import crps
from mortdb.errors import SelectionError

SWEDEN = {"population": "SWE", "sex": "male", "ages": "50-85", "paths": 200}
SIX = {"population": ["XEW", "SWE", "DNK"], "years": "1968-2005", "ages": "1-85"}


@pytest.fixture(scope="module")
def scores(real_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(real_database.path, tmp_path_factory.mktemp("six")))
    return db.backtest("mlg-lc", holdout="2006-2014", name="b", **SIX).scores.query("run == 'b'")


def test_the_calibrated_intervals_hold_and_are_sharp(scores):
    series = scores.query("breakdown == 'series'")
    assert series["coverage_95"].mean() >= 0.92 and series["coverage_95"].min() >= 0.88
    assert series["coverage_80"].mean() >= 0.75
    assert series["interval_score"].mean() <= 1.65 and series["weighted_error"].mean() <= 0.092
    assert scores.query("breakdown == 'all causes'")["coverage_95"].item() >= 0.85


def test_the_classic_method_scores_as_a_separate_implementation_does(real_copy):
    classic = real_copy.backtest("m0", holdout="2006-2014", method="classic", name="c", **SIX)
    assert classic.runs == ["c", "c-no-change"]
    series = classic.scores.query("run == 'c' and breakdown == 'series'")
    reference = {"coverage_95": 0.734, "interval_score": 2.77, "weighted_error": 0.123}
    assert series[list(reference)].mean().to_dict() == pytest.approx(reference, rel=0.04)


def test_scores_follow_from_the_cells(real_copy, cli):
    flags = "m0 lee-carter --population SWE --sex male --ages 50-85 --draws 200 --name r"
    rolling = "--origins 2000-2012 --step 6 --horizon 5 --workers 1"
    outcome = cli("--db", real_copy.path, "backtest", *flags.split(), *rolling.split())
    assert outcome.exit_code == 0 and "r-no-change" in outcome.stdout
    assert list(real_copy.runs()["model"]) == ["mlg-lc", "lee-carter", "no-change"]
    cells = real_copy.query("from backtest_cells where run = 'r'")
    assert cells.groupby("origin")["year"].max().to_dict() == {2000: 2005, 2006: 2011, 2012: 2015}

    seen, low, high, middle = (
        np.log((cells[name] + 0.5) / cells["exposure"])
        for name in ("observed", "lower_95", "upper_95", "predicted")
    )
    scores = real_copy.query("from backtest_scores where run = 'r' and breakdown = 'overall'")
    width = high - low + 40 * ((low - seen).clip(0) + (seen - high).clip(0))
    assert scores["interval_score"].item() == pytest.approx(width.mean())
    error = np.average((seen - middle).abs(), weights=cells["observed"])
    assert scores["weighted_error"].item() == pytest.approx(error)

    baseline = real_copy.query(
        """select predicted / b.exposure / rate as ratio from backtest_cells as b
        join mortality as m using (population, sex, age, cause)
        where run = 'r-no-change' and scheme = 'six' and m.year = origin and deaths > 1000"""
    )
    np.testing.assert_allclose(baseline["ratio"], 1, atol=0.03)


def test_each_causes_bias_is_signed_and_the_verdict_names_the_worst(db, cli):
    """Simulated rates hold still until 2010, when one cause's falls in men and rises in women."""
    moved = {("male", "neoplasms"): 0.5, ("female", "neoplasms"): 1.5, ("male", "external"): 3}
    means = {"neoplasms": 400, "circulatory": 900, "external": 2, "other": 100}
    rows = pd.DataFrame(
        {"population": "ZZZ", "sex": sex, "year": year, "age": age, "cause": cause}
        | {"deaths": mean * (moved.get((sex, cause), 1) if year > 2010 else 1), "exposure": 1e5}
        for sex, year, age in product(("female", "male"), range(1995, 2014), range(50, 80, 5))
        for cause, mean in means.items()
    )
    db.load(rows, scheme="six", simulated=True)
    result = db.backtest("lee-carter", population="ZZZ", holdout="2011-2013", paths=200, name="b")
    bias = result.bias.query("run == 'b'").fillna({"sex": "both"}).set_index(["cause", "sex"])
    wanted = {"male": 1, "female": -1 / 3, "both": 0}
    assert bias["bias"]["neoplasms"].to_dict() == pytest.approx(wanted, abs=0.06)
    assert bias["observed"]["circulatory", "both"] == 2 * 6 * 900
    by_cause = result.scores.query("run == 'b' and breakdown == 'cause'").set_index("cause")
    assert by_cause["bias"].to_dict() == bias["bias"][:, "both"].to_dict()
    # Men's external causes are further out than any, but too few die of them to be named.
    worst = r"furthest out for \w+ in men \([\d.]+% too high\), \w+ in women \(3[\d.]+% too low\)"
    assert re.search(worst, result.findings[0]) and "external" not in result.findings[0]
    assert cli("--db", db.path, "report", "b", "--output", "b.html").exit_code == 0
    page = Path("b.html").read_text()
    assert "Bias in total deaths" in page and re.search(worst, page)


def test_nothing_from_the_holdout_reaches_the_forecast(real_copy, shared, tmp_path):
    """Sweden took up ICD-10 in 1997, so a continuity ratio would like to see 1998."""
    rows = pd.read_csv(shared / "data/who_extracts/denmark_sweden_1960_2015.zip", dtype=str)
    rows = rows[(rows["Country"] == "4290") & rows["Year"].between("1998", "2000")]
    counts = [name for name in rows if name.startswith("Deaths")]
    rows[counts] = rows[counts].astype(float) * 2
    rows.to_csv(tmp_path / "doubled.csv", index=False)

    def cells(db):
        window = {"years": "1980-2000", "holdout": "1998-2000", "bridge": "continuity"}
        result = db.backtest("m0", name="b", replace=True, **SWEDEN, **window)
        assert "stops at 1997" in result.notes[-1]
        return db.query("from backtest_cells where run = 'b' order by year, age, cause")

    before = cells(real_copy)
    real_copy.load(tmp_path / "doubled.csv")
    after = cells(real_copy)
    np.testing.assert_allclose(after["observed"], 2 * before["observed"])
    np.testing.assert_allclose(after["predicted"], before["predicted"], atol=1)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({}, "Give holdout="),
        ({"years": "1980-1990", "origins": "1995"}, "after the last of `years`"),
        ({"holdout": "2010-2030"}, "the data end in 2015"),
        ({"holdout": "1961-1970"}, "too few years to fit"),
        ({"holdout": "2006", "bridge": "continuity", "bridge_to": "oldest"}, "newest coding"),
    ],
)
def test_a_bad_window_is_refused(real_database, window, message):
    with pytest.raises(SelectionError, match=message):
        real_database.backtest("m0", **SWEDEN, **window)


def test_crps_is_its_definition():
    draws = np.sort(np.random.default_rng(0).normal(size=50))
    direct = np.abs(draws - 0.3).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert crps(draws, np.array(0.3)) == pytest.approx(direct)


def test_the_chosen_arima_and_its_tests_are_stored(real_copy):
    run = real_copy.fit("lee-carter", population="SWE", sex="male", scheme="all")
    real_copy.forecast(run, to=2020, method="classic", process="arima", draws=100)
    [order] = real_copy.query("from forecast_processes")["d"]
    assert list(real_copy.query("from unit_root_tests")["differences"]) == list(range(order + 1))
    first, second = (real_copy.forecast(run, to=2020, seed=4, draws=100) for _ in range(2))
    assert first.equals(second) and first.attrs["method"] == "calibrated"
    assert real_copy.query("from forecast_processes").empty


def test_an_error_names_the_paths_and_the_fits_draws_as_each_interface_does(simulated_database):
    small = {"population": "XAA", "sex": "female", "ages": "60-80", "holdout": "2015-2019"}
    with pytest.raises(mortdb.ModelError, match="paths=5") as on_paths:
        simulated_database.backtest("mlg-lc", **small, paths=5)
    with pytest.raises(mortdb.ModelError, match="`draws`") as on_fit:
        simulated_database.backtest("mlg-lc", **small, draws=50)
    assert "--draws 5" in on_paths.value.message and "--fit-draws" in on_fit.value.message
