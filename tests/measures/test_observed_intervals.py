import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import mortdb
from mortdb.demography.standardised import gamma_interval
from mortdb.measures.bounds import NetRateBounds
from mortdb.measures.measure import measure_all
from mortdb.models.observed import ObservedRates
from mortdb.runs.timeline import Timeline
from mortdb.simulation.small_population import simulate_small_population

CUBE = simulate_small_population(0, 100)[0].select(sex="female", years=(2000, 2002))


@pytest.mark.parametrize("deaths", [(0, 0), (1, 0), (2, 5), (300, 100)])
def test_with_equal_weights_the_gamma_interval_is_the_exact_poisson_one(deaths):
    exposure, total = np.array([1000.0, 3000.0]), sum(deaths)
    limits = gamma_interval(deaths / exposure, exposure / 4000, exposure)
    exact = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * total, 2 * total + 2])) / 2
    np.testing.assert_allclose(limits, exact / 4000)


def test_a_cell_with_no_deaths_has_the_exact_upper_limit():
    timeline = Timeline(mortdb.fit("observed", CUBE), None)
    rows = measure_all(timeline, [NetRateBounds(cause="infectious")])["net_rate_bounds"]
    empty = rows.query("upper_bound == 0")
    exposure = CUBE.exposure[0, 0, 0, np.searchsorted(CUBE.ages, empty["age"]), 0]
    assert len(empty) > 10 and (empty["lower_95"] == 0).all()
    assert (empty["upper_95"] * exposure).between(3.68, 5).all()


def test_the_draws_add_half_a_death_a_year_however_many_causes_and_ages_have_none():
    deaths = CUBE.deaths * (np.array(CUBE.ages) == 85)[:, None] * (np.arange(6) == 0)[:, None, None]
    draws = ObservedRates(replace(CUBE, deaths=deaths)).draws(2000, np.random.default_rng(0))
    added = np.mean([(each.cube.deaths - deaths).sum() for each in draws]) / len(CUBE.years)
    assert added == pytest.approx(0.5, abs=0.1)


def test_observed_intervals_hold_the_truth_in_a_district():
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks/observed_coverage.py")
    held = script["coverage"](20_000, 4)
    assert held["standardised rate, rare cause"] > 0.95
    assert min(held.values()) > 0.86  # the worst of many shares of 160, each about 95%
