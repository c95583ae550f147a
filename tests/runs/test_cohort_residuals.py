from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway

import mortdb
from mortdb import Cube
from mortdb.errors import RunError
from mortdb.runs.cohort_residuals import cohort_summary, residuals_by_cohort
from mortdb.runs.comparison import compare_runs

AGES, YEARS = np.arange(60, 80), np.arange(1990, 2015)


@cache
def simulated(excess):
    """Gompertz rates that fall 2% a year, with an excess for those born in 1930."""
    rate = 0.01 * np.exp(0.1 * (AGES[:, None] - 60) - 0.02 * (YEARS - 1990))
    rate *= 1 + excess * (YEARS - AGES[:, None] == 1930)
    deaths = np.random.default_rng(1).poisson(2e5 * rate)
    ages, years = np.meshgrid(AGES, YEARS, indexing="ij")
    cells = {"age": ages.ravel(), "year": years.ravel(), "deaths": deaths.ravel()}
    labels = {"population": "XAA", "sex": "male", "cause": "all"}
    return Cube.from_frame(pd.DataFrame(cells | labels | {"exposure": 2e5}))


def fit(model, excess=0.1, **options):
    return mortdb.fit(model, simulated(excess), name=model, family="poisson", **options)


def test_a_simulated_cohort_stands_out_and_the_share_is_that_of_an_analysis_of_variance():
    run = fit("lee-carter")
    summary, cells = cohort_summary(run).iloc[0], run.residuals
    assert summary["standing_out"].startswith("1930 (+")
    groups = [x for _, x in cells["deviance_residual"].groupby(cells["year"] - cells["age"])]
    odds = f_oneway(*groups).statistic * (len(groups) - 1) / (len(cells) - len(groups))
    assert summary["share"] == pytest.approx(odds / (1 + odds))
    cohorts = residuals_by_cohort(run)
    assert cohorts["mean_residual"].tolist() == pytest.approx([x.mean() for x in groups])
    assert cohorts["observed"].sum() == simulated(0.1).deaths.sum()


def test_without_a_cohort_effect_the_share_is_near_chance():
    summary = cohort_summary(fit("lee-carter", excess=0)).iloc[0]
    assert summary["share"] == pytest.approx(summary["share_by_chance"], abs=0.04)
    assert summary["standing_out"] == "none"


def test_a_comparison_shows_the_effect_that_a_cohort_term_takes_from_the_residuals():
    comparison = compare_runs([fit(name, clip_cohorts=3) for name in ("lee-carter", "apc")])
    effects = comparison.cohort_effects.set_index("cohort")
    assert set(effects["run"]) == {"apc"}
    assert effects["estimate"][1930] == pytest.approx(np.log(1.1), abs=0.015)
    shares = comparison.cohort_summary.set_index("run")["share"]
    assert shares["apc"] < 0.01 and shares["lee-carter"] > 0.5
    assert comparison.by_cohort["cohort"].agg(["min", "max"]).tolist() == [1914, 1951]


def test_runs_that_clip_other_cohorts_are_refused_by_that_name():
    with pytest.raises(RunError, match=r"clip.cohorts.3.*clip.cohorts.0"):
        compare_runs([fit("apc", clip_cohorts=3), fit("lee-carter")])
