"""Joinpoint trends, against statsmodels, a search of every set of joins, and simulated truth."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm

from mortdb.cube import Cube
from mortdb.demography.joinpoints import Regression, find_trend
from mortdb.measures.cause_trends import trend_findings, trend_rows, trend_section
from mortdb.reporting.findings.names import CODES
from mortdb.reporting.findings.recodings import NO_RECODINGS
from tests.simulated_trends import Design, scores, simulate

TWO_JOINS = Design(5000, (12, 26), (0.02, -0.03, 0.0), n_years=40)


@pytest.mark.parametrize("persistence", [0.0, 0.6])
def test_slopes_and_their_intervals_are_those_of_statsmodels(persistence):
    years, _, rate, _ = simulate(TWO_JOINS, np.random.default_rng(1))
    years, rate = np.delete(years, 7), np.delete(rate, 7)
    level, weight = 1 * (years >= 20), 1e6 * rate
    lengths = [np.clip(years, first, last) for first, last in ((0, 12), (12, 26), (26, 39))]
    covariance = persistence ** np.abs(years - years[:, None]) / np.sqrt(np.outer(weight, weight))
    fit = sm.GLS(np.log(rate), np.column_stack([*lengths, level, 1 - level]), covariance).fit()
    wanted = fit.t_test(np.vstack([np.eye(5)[:3], np.array([12, 14, 13, 0, 0]) / 39])).conf_int()

    slope, half = Regression(years, np.log(rate), weight, level, persistence).slopes(
        np.searchsorted(years, [[12, 26]]), np.array([0, 12, 26, 0]), np.array([12, 26, 39, 39])
    )
    assert pytest.approx(wanted, abs=1e-9) == np.vstack([slope - half, slope + half]).T


def test_the_search_finds_the_best_of_all_sets_of_three_joins():
    years = np.arange(26)
    values = np.random.default_rng(2).normal(size=26).cumsum()

    def squares(joins):
        design = np.column_stack([years**0, np.maximum(years[:, None] - [0, *joins], 0)])
        return np.linalg.lstsq(design, values, rcond=None)[1][0]

    allowed = [x for x in combinations(range(3, 23), 3) if np.diff(x).min() >= 3]
    found = Regression(years, values, np.ones(26), 0 * years).search(3)[3]
    assert tuple(found.joins[0]) == min(allowed, key=squares)


def test_simulated_trends_give_back_their_joins_and_the_intervals_hold():
    held = scores(TWO_JOINS, 100, np.random.default_rng(3))
    assert held["right number"] >= 0.9 and held["joins"] >= 0.92
    assert 0.92 <= held["segments"] <= 0.98 and held["average"] >= 0.92


def test_too_few_years_or_deaths_give_no_trend():
    for deaths in (np.full(6, 100.0), np.full(30, 2.0), np.zeros(30), np.full(30, np.nan)):
        assert find_trend(np.arange(len(deaths)), deaths, deaths) is None


def test_shocks_gaps_and_recodings_make_no_join_and_a_cause_keeps_its_own_years():
    years = np.arange(1970, 2020)
    falling = 9000 * np.exp(-0.02 * (years - 1970))
    turning = 2000 * np.exp(0.04 * np.minimum(years - 2005, 0) - 0.03 * (years - 2005).clip(0))
    moved = 0.3 * falling * (years >= 1995)
    spiked = (falling - moved) * np.where(years == 2010, 2, 1)
    deaths = np.array([spiked, falling + moved, np.where(years < 1990, np.nan, turning)])
    deaths = np.vstack([deaths, 4 * falling - deaths.sum(axis=0), 4 * falling])
    deaths *= np.where(years >= 1980, 1.2, 1)
    deaths[:, 7:10], deaths[:, 30] = np.nan, 1.15 * deaths[:, 30]
    arrays = deaths[None, None, :, None], np.full((1, 1, 1, 1, 50), 1e6)
    cube = Cube(
        *(("XAA",), ("male",), ("loses", "gains", "late", "rest"), (0,), tuple(years.tolist())),
        deaths=arrays[0][:, :, :4],
        exposure=arrays[1],
        total_deaths=arrays[0][:, :, 4:],
        coding_changes=1.0 * (years == 1995).reshape(1, 1, 1, 1, -1),
    )
    rows, notes = trend_rows(cube, {0: 1}, (years == 2000)[None], NO_RECODINGS, 5)

    rows = rows[rows["cause"] != "rest"]
    assert rows[["cause", "first_year", "last_year"]].to_numpy().tolist() == [
        *([cause, 1970, 2019] for cause in ("all", "loses", "gains")),
        *(["late", 1990, 2005], ["late", 2005, 2019]),
    ]
    changes = 100 * np.expm1([-0.02, -0.02, -0.02, 0.04, -0.03, (15 * 0.04 - 14 * 0.03) / 29])
    found = [*rows["annual_percent_change"], rows["average_percent_change"].iloc[-1]]
    assert found == pytest.approx(changes, abs=0.01)
    assert [each.kind for each in notes] == ["trend_steps"]
    assert "fall is in late, at -3.0% a year since 2005" in trend_findings(rows, CODES)[0]
    assert not trend_section(rows[:0], CODES)


@pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
def test_trends_reach_the_dashboard_and_the_report_and_outlast_a_new_forecast(simulated_copy):
    db = simulated_copy
    run = db.fit("lee-carter", population="XAA", sex="male", name="lc")
    db.find_break(run, max_joins=0)
    stored = db.query("from cause_trends order by all")
    assert sorted(stored["cause"]) == sorted(["all", *run.cube.causes])
    assert len(db.query("from dashboard_cause_trends where is_latest")) == len(stored)

    with db.writing() as connection:
        connection.execute("update cause_trends set lower_95 = 0")
    db.forecast(run, to=run.cube.years[-1] + 2, draws=100)
    assert db.query("from cause_trends order by all").equals(stored)
    db.report(run, output=db.path.with_name("report.html"))
    assert "average annual percent change" in db.path.with_name("report.html").read_text("utf-8")
