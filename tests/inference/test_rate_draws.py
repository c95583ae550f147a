import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortdb
from mortdb.demography.life_table import life_table
from mortdb.demography.scenarios import Scenario
from mortdb.inference.rate_draws import error_factors, rate_draws
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.runs.timeline import Timeline
from mortdb.simulation.small_population import simulate_small_population


def life_expectancy(rate, cube):
    by_year = np.moveaxis(rate.sum(axis=-3), -1, -3)
    return life_table(by_year, cube.ages, cube.sexes).expectancy[..., 0]


def fit_and_draw(name, cube, **options):
    model, _ = find_model(name).fit(cube, FitOptions(**options))
    return model, rate_draws(model, 200, np.random.default_rng(0)).rate


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.001, 100))
def test_factors_are_bounded_and_keep_the_delta_methods_moments(std_error):
    factors = error_factors(std_error * np.random.default_rng(0).standard_normal(20_000))
    assert factors.mean() == pytest.approx(1) and factors.min() > 0 and factors.max() < 50
    if std_error <= 1:
        assert factors.std() == pytest.approx(std_error, rel=0.04)


@pytest.mark.parametrize(
    ("name", "repeats"), [("mlg-trend", 16), ("breakpoint", 16), ("lee-carter", 8), ("pspline", 3)]
)
@pytest.mark.slow
def test_intervals_hold_the_truth_and_the_estimate_in_a_small_population(name, repeats):
    held = []
    for seed in range(repeats):
        cube, true_rates = simulate_small_population(seed)
        drawn = life_expectancy(fit_and_draw(name, cube)[1], cube)
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
        assert ((lower < drawn[0]) & (drawn[0] < upper)).all() and (upper - lower).max() < 8
        truth = life_expectancy(true_rates, cube)
        held.append((lower <= truth) & (truth <= upper))
    assert 0.86 < np.mean(held) < 0.99  # the target of 90-98%, with the noise of so few repeats


@pytest.mark.parametrize("name", ["mlg-lc", "breakpoint"])
def test_a_large_population_keeps_the_normal_intervals(name):
    cube = simulate_small_population(0, 500_000)[0]
    model, rates = fit_and_draw(name, cube)
    plain = [each.fitted().rate for each in (model, *model.draws(200, np.random.default_rng(0)))]
    assert np.array_equal(rates[0], plain[0])
    tempered, normal = (
        np.quantile(life_expectancy(each, cube), [0.025, 0.975], axis=0)
        for each in (rates, np.array(plain))
    )
    width = normal[1] - normal[0]
    np.testing.assert_allclose(tempered[1] - tempered[0], width, rtol=0.02)
    assert (abs(tempered - normal) < 0.1 * width).all()  # only the lognormal's bias has gone


def test_a_bootstrap_is_left_alone_and_a_stored_normal_sample_is_not():
    cube = simulate_small_population(0)[0].select(sex="male", years=(2010, 2019))
    for inference, is_same in (("bootstrap", True), ("normal", False)):
        options = FitOptions(inference=inference, draws=20)
        fitted, _ = find_model("mlg-trend").fit(cube, options)
        random = np.random.default_rng(0)
        for model in (fitted, find_model("mlg-trend").restore(cube, options, fitted.state())):
            plain = [each.fitted().rate for each in model.draws(20, random)]
            assert np.allclose(rate_draws(model, 20, random).rate[1:], plain) == is_same


def test_a_timeline_has_these_draws():
    cube = simulate_small_population(0)[0]
    timeline = Timeline(mortdb.fit("mlg-trend", cube), None)
    [([year], _)] = timeline.draws_by_year([2019], [Scenario()])
    young = year.rate[..., 1:6].sum(axis=(-2, -1))
    assert (young.max(axis=0) < 20 * young[0]).all()
