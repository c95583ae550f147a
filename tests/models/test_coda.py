from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gmean, poisson

import mortdb
from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.coda import Coda, to_log_deaths, to_rates, to_shares, without_zeros
from mortdb.models.options import FitOptions

AGES, WIDTHS, YEARS = (40, 41, 45, 60, 80), (1, 4, 15, 20, 5), tuple(range(2000, 2012))
either_end = pytest.mark.parametrize("last_age", [None, 84])


def cube_of(rate, last_age=None, people=1e6):
    """Simulated data with exactly these rates, [population, sex, cause, age, year]."""
    populations, sexes = ("A", "B")[: len(rate)], ("female", "male")[: rate.shape[1]]
    causes, exposure = ("a", "b")[: rate.shape[2]], np.full_like(rate[:, :, :1], people)
    return Cube(populations, sexes, causes, AGES, YEARS, rate * people, exposure, last_age)


def noisy_cube(last_age=None, shape=(1, 1, 2), seed=0):
    random = np.random.default_rng(seed)
    logs = -10.5 + 0.09 * np.array(AGES)[:, None] - 0.02 * np.arange(12)
    cube = cube_of(np.exp(logs + random.normal(0, 0.05, (*shape, 5, 12))), last_age)
    return replace(cube, deaths=cube.deaths.round())


def fit(cube, rank=3, **options):
    return Coda(rank=rank).fit(cube, FitOptions.of(**options))


def plain_deaths(rate, last_age):
    """One year's multiple-decrement table, worked out one age at a time."""
    alive, deaths = 1.0, np.zeros_like(rate)
    for age, width in enumerate(WIDTHS):
        total = rate[:, age].sum()
        dying = alive if age == 4 and last_age is None else alive * (1 - np.exp(-width * total))
        deaths[:, age] = dying * rate[:, age] / total
        alive -= dying
    return deaths.ravel() if last_age is None else np.append(deaths, alive)


def plain_tables(rate, last_age):
    return np.array([plain_deaths(rate[0, 0, ..., t], last_age) for t in range(rate.shape[-1])])


def closed(parts):
    return parts / parts.sum(axis=-1, keepdims=True)


@either_end
@pytest.mark.parametrize("n_causes", [1, 2])
def test_the_fit_follows_oeppens_steps(last_age, n_causes):
    cube = noisy_cube(last_age, (1, 1, n_causes))
    deaths = plain_tables(cube.deaths / cube.exposure, last_age)
    centre = gmean(deaths, axis=0)
    centred = closed(deaths / centre)
    u, s, v = np.linalg.svd(np.log(centred / gmean(centred, axis=1, keepdims=True)))
    expected = closed(closed(np.exp(u[:, :3] * s[:3] @ v[:3])) * centre)

    model, summary = fit(cube)
    rate = model.fitted().rate
    np.testing.assert_allclose(plain_tables(rate, last_age), expected, rtol=1e-8)
    likelihood = poisson.logpmf(cube.deaths, rate * cube.exposure).sum()
    assert summary.log_likelihood == pytest.approx(likelihood)
    if last_age is None:
        design = np.column_stack([np.ones(12), u[:, :3]])
        logs = np.log((cube.deaths / cube.exposure)[0, 0, :, -1].sum(axis=0))
        line = design @ np.linalg.lstsq(design, logs)[0]
        np.testing.assert_allclose(rate[0, 0, :, -1].sum(axis=0), np.exp(line))


@either_end
@pytest.mark.parametrize("rank", [1, 3])
def test_a_rank_one_composition_is_recovered_and_carried_on(last_age, rank):
    start = noisy_cube(last_age)
    alpha = to_log_deaths(start.deaths[0, 0] / 1e6, start)[:, :1]
    beta = np.random.default_rng(1).normal(0, 0.02, alpha.shape)
    truth = to_rates(alpha + beta * np.arange(15), start)[None, None]
    model, _ = fit(cube_of(truth[..., :12], last_age), rank)
    np.testing.assert_allclose(model.fitted().rate, truth[..., :12], rtol=1e-8)
    *_, last = Draws(model, ForecastSettings(to=2014, draws=100))
    np.testing.assert_allclose(last.rate / truth[..., -1:], 1, rtol=1e-7)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from([None, 84]))
def test_life_table_deaths_sum_to_one_and_give_the_rates_back(seed, last_age):
    cube = noisy_cube(last_age)
    rate = np.exp(np.random.default_rng(seed).uniform(-15, 0, (2, 5, 3)))
    vectors = to_log_deaths(rate, cube)
    shares = to_shares(vectors, cube)
    np.testing.assert_allclose(np.exp(vectors[: len(shares)]).sum(axis=0), 1)
    np.testing.assert_allclose(to_rates(vectors, cube), rate, rtol=1e-9)


@either_end
def test_the_free_parameters_are_the_rank_of_the_jacobian(last_age):
    model, summary = fit(noisy_cube(last_age))
    columns = []
    for values in model.components:
        for place in np.ndindex(values.shape):
            values[place] += 1e-5
            above = model.predictor()
            values[place] -= 2e-5
            columns.append((above - model.predictor()).ravel() / 2e-5)
            values[place] += 1e-5
    # Centring κ and scaling β only choose among equal fits, so they do not lower the rank.
    assert np.linalg.matrix_rank(np.array(columns), tol=1e-6) == summary.n_parameters


def test_zeros_get_half_a_death_or_less_and_are_reported():
    replaced = without_zeros(np.array([[0, 3, 2, 1], [0, 0, 0, 1], [0, 0, 0, 0.0]]))
    np.testing.assert_allclose(replaced, [[0.5, 3, 2, 1], [*[0.375] * 3, 1], [0.125] * 4])
    cube = noisy_cube()
    cube.deaths[0, 0, 0, 0] = 0
    model, summary = fit(cube)
    assert model.residuals().expected[0, 0, 0, 0].sum() == pytest.approx(0.5, rel=0.02)
    assert "12 of 120 cells" in summary.notes[-1]


def test_each_population_and_sex_is_fitted_apart_with_its_own_missing_years():
    cube = noisy_cube(shape=(2, 2, 2))
    cube.deaths[1, 0, ..., 4] = np.nan
    model, _ = fit(cube)
    alone, _ = fit(
        noisy_cube(shape=(2, 2, 2)).select(population="B", sex="female"), exclude_years=2004
    )
    np.testing.assert_allclose(model.fitted().rate[1:, :1], alone.fitted().rate)
    by_year = np.vstack([each.values for each in model.estimates() if each.axis == "year"])
    np.testing.assert_array_equal(model.period_effects(), by_year)
    assert np.isnan(by_year).sum() == 3


def test_a_year_of_twice_the_weight_counts_as_two_years():
    cube = noisy_cube()
    cube.deaths[..., 1] = cube.deaths[..., 0]
    weighted, _ = fit(cube, weights={2000: 0, "2002-2011": 0.5})
    np.testing.assert_allclose(weighted.fitted().rate[..., 1:], fit(cube)[0].fitted().rate[..., 1:])


def test_bootstrap_errors_match_the_delta_method_and_are_restored():
    cube, random = noisy_cube(), np.random.default_rng(2)
    options = FitOptions.of(inference="bootstrap", draws=150, overdispersion=False)
    model, _ = Coda().fit(cube, options)
    # α is a mean of 12 log counts, so the youngest age's error is known.
    expected = np.sqrt((1 / cube.deaths[0, 0, 0, 0]).sum()) / 12
    assert model.estimates()[0].std_errors[0, 0] == pytest.approx(expected, rel=0.2)
    restored = Coda().restore(cube, options, model.state())
    draws = restored.draws(500, random)
    assert len(draws) == 150
    np.testing.assert_array_equal(draws[-1].fitted().rate, model.draws(2, random)[1].fitted().rate)
    assert all((each.components.beta * model.components.beta).sum(-1).min() > 0 for each in draws)


def test_overdispersion_widens_the_draws_by_its_square_root():
    cube, options = noisy_cube(), FitOptions()
    model, summary = Coda().fit(cube, options)
    draws = Coda().restore(cube, options, model.state()).draws(150, np.random.default_rng(3))
    expected = np.sqrt(summary.dispersion * (1 / cube.deaths[0, 0, 0, 0]).sum()) / 12
    assert summary.dispersion > 4
    spread = np.std([each.components.alpha[0, 0, 0] for each in draws])
    assert spread == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("method", [None, "calibrated"])
def test_both_methods_carry_the_simulated_decline_on(method):
    model = mortdb.fit("coda", noisy_cube(shape=(1, 2, 2))).fitted_model
    draws = Draws(model, ForecastSettings(to=2021, draws=100, method=method))
    *_, last = draws
    assert draws.settings.method == (method or "classic")
    ratio = np.median(last.total().rate, axis=0) / model.fitted().total().rate[..., -1:]
    assert np.log(ratio).mean() == pytest.approx(-0.2, abs=0.08)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inference": "normal"}, "Choose bootstrap"),
        ({"family": "binomial"}, "does not apply to coda"),
        ({"break_year": 2005}, "does not apply to coda"),
        ({"exclude_years": "2000-2009"}, "needs 3 years of data, and has 2"),
    ],
)
def test_what_the_model_cannot_do_is_refused(options, message):
    with pytest.raises(ModelError, match=message):
        fit(noisy_cube(), **options)


def test_a_year_with_only_part_of_a_life_table_is_refused():
    cube = noisy_cube()
    cube.deaths[0, 0, 1, 2, 3] = np.nan
    with pytest.raises(ModelError, match="in 2003, as at age 45-59 for the cause 'b'"):
        fit(cube)
    assert fit(cube, exclude_years=2003)[1].n_observations == 110
