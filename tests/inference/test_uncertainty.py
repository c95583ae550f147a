import numpy as np
import pandas as pd
import pytest

from mortdb.inference.rate_draws import rate_draws
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.fit_intervals import spread_of
from mortdb.simulation.cubes import simulate_cube

CUBE, _ = simulate_cube("lee-carter", FitOptions(family="negative-binomial"), (1, 1, 2, 6, 15), 0)


def errors(name="m0", cube=CUBE, workers=1, **options):
    model, summary = find_model(name).fit(cube, FitOptions("midyear", **options), Workers(workers))
    return model.std_errors, summary


@pytest.mark.parametrize("overdispersion", [False, True])
@pytest.mark.parametrize("inference", ["normal", "bootstrap"])
def test_draws_spread_as_the_information_says(inference, overdispersion):
    drawn, _ = errors(inference=inference, draws=200, overdispersion=overdispersion)
    for name, analytic in errors(overdispersion=overdispersion)[0].items():
        assert np.median(drawn[name] / analytic) == pytest.approx(1, abs=0.1)


def test_the_bootstrap_is_the_same_for_any_number_of_workers():
    one, two, other = (
        errors(inference="bootstrap", draws=30, workers=workers, seed=seed)[0]["kappa"]
        for workers, seed in ((1, 5), (2, 5), (1, 6))
    )
    np.testing.assert_array_equal(one, two)
    assert not np.allclose(one, other)


def test_overdispersion_is_measured_and_scales_the_errors():
    (plain, summary), (scaled, _) = errors(overdispersion=False), errors()
    assert summary.dispersion > 3
    np.testing.assert_allclose(scaled["alpha"], plain["alpha"] * np.sqrt(summary.dispersion))


@pytest.mark.parametrize(
    ("name", "options"),
    [("pspline", {}), ("graduation", {"smoothing": 8.0}), ("breakpoint", {"family": "poisson"})],
)
def test_every_model_allows_for_its_dispersion_and_keeps_its_estimates(name, options):
    cube = simulate_cube("lee-carter", FitOptions(family="gaussian"), (1, 1, 1, 12, 10), 0, 1e7)[0]
    (wide, summary), (narrow, plain) = (
        find_model(name).fit(cube, FitOptions(overdispersion=each, **options))
        for each in (True, False)
    )
    assert summary == plain and summary.dispersion > 3
    np.testing.assert_array_equal(wide.fitted().rate, narrow.fitted().rate)
    spreads = [
        np.log([x.fitted().rate for x in each.draws(20, np.random.default_rng(0))]).std(axis=0)
        for each in (wide, narrow)
    ]
    assert np.median(spreads[0] / spreads[1]) == pytest.approx(np.sqrt(summary.dispersion))


def test_the_two_step_fit_holds_its_level():
    options, held = FitOptions("midyear", "gaussian", inference="normal", draws=200), []
    for seed in range(3):
        cube, truth = simulate_cube("li-lee", options, (3, 1, 1, 18, 38), seed)
        _, lower, upper = spread_of(find_model("li-lee").fit(cube, options)[0]).rate
        held.append((lower <= truth) & (truth <= upper))
    assert 0.92 < np.mean(held) < 0.98


@pytest.mark.parametrize(
    ("name", "options"),
    [("lee-carter", {"exclude_years": "2005-2008"}), ("apc", {"clip_cohorts": 5})],
)
def test_years_and_cohorts_that_are_filled_in_hold_their_level(name, options):
    options, held = FitOptions.of(family="poisson", **options), []
    for seed in range(10):
        cube, truth = simulate_cube(name, options, (1, 1, 4, 8, 25), seed, 1e8)
        model, _ = find_model(name).fit(cube, options)
        rates = rate_draws(model, 100, np.random.default_rng(seed)).rate
        lower, upper = np.quantile(rates, [0.025, 0.975], axis=0)
        held.append(((lower <= truth) & (truth <= upper))[model.residuals().weight == 0])
    assert 0.85 < np.mean(held) < 0.99  # 95%, with the noise of 40 series


def test_the_block_sampler_gives_the_thesis_s_hessian_errors(real_cube, shared):
    cube = real_cube("XEW", sex="female", years="1968-2005", ages="1-85")
    ours, _ = errors(cube=cube, family="binomial", inference="block-normal", overdispersion=False)
    printed = pd.read_csv(shared / "published/cernin_m0_england_wales_females.csv")
    for term, rows in printed[printed["cause"] == "neoplasms"].groupby("term"):
        assert np.median(ours[term][1] / rows["se_hessian"]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("asked", [None, False, True])
@pytest.mark.parametrize(
    ("inference", "default"),
    [("ml", True), ("bootstrap", True), ("nuts", False), ("metropolis", False)],
)
def test_samplers_allow_for_the_dispersion_only_if_asked(inference, default, asked):
    options = FitOptions(inference=inference, overdispersion=asked)
    stored = FitOptions.from_json(options.to_json())
    expected = 4 if (default if asked is None else asked) else 1
    assert options.variance_factor(4) == stored.variance_factor(4) == expected
    assert stored == options or asked == default
