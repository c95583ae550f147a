from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from mortdb.errors import ModelError
from mortdb.inference.engine import fit_specification
from mortdb.inference.specified import require_room_for_draws
from mortdb.models.likelihoods import Multinomial, Poisson
from mortdb.models.specification import Specification
from mortdb.models.terms import CAUSE, POPULATION, AgeEffect, AgePeriod, AgeTrend
from tests.simulated_cubes import MLG_LC, draw_deaths, simulated_cube


def fit(cube, **options):
    return fit_specification(MLG_LC, cube, "midyear", **options)


def test_exact_fractional_counts_give_back_the_truth_under_the_published_constraints():
    cube, truth = simulated_cube(shape=(2, 2, 3, 5, 12))
    model, summary = fit(replace(cube, deaths=truth * cube.exposure))
    assert summary.converged
    assert summary.notes == ()
    assert summary.n_parameters == 12 * (5 + 4 + 11)
    assert model.fitted().probability == pytest.approx(truth, rel=1e-6)
    assert model.parameters["beta"].sum(axis=1) == pytest.approx(1)
    assert model.parameters["kappa"].sum(axis=1) == pytest.approx(0, abs=1e-10)


def test_a_shared_trend_is_recovered():
    cube, truth = simulated_cube()
    odds = truth / (1 - truth.sum(axis=2, keepdims=True)) * np.reshape([1, 2, 0.5], (3, 1, 1, 1, 1))
    truth = odds / (1 + odds.sum(axis=2, keepdims=True))
    exposure = cube.exposure.repeat(3, axis=0)
    cube = replace(cube, populations=("A", "B", "C"), deaths=truth * exposure, exposure=exposure)
    specification = Specification(
        Multinomial(), AgeEffect("alpha", by=(POPULATION, CAUSE)), AgePeriod("b", "k", by=(CAUSE,))
    )
    model, _ = fit_specification(specification, cube, "midyear")
    assert model.fitted().probability == pytest.approx(truth, rel=1e-6)


def test_a_linear_model_matches_statsmodels():
    cube, _ = simulated_cube()
    terms = AgeEffect("alpha", by=(CAUSE,)), AgeTrend("slope", by=(CAUSE,))
    model, _ = fit_specification(Specification(Poisson(), *terms), cube)
    design = sm.add_constant(np.arange(12) - 5.5)
    theirs = sm.GLM(
        cube.deaths[0, 0, 1, 2], design, sm.families.Poisson(), exposure=cube.exposure[0, 0, 0, 2]
    ).fit(tol=1e-12)
    assert [each.values[1, 2] for each in model.estimates()] == pytest.approx(theirs.params)
    assert [each.std_errors[1, 2] for each in model.estimates()] == pytest.approx(theirs.bse, 1e-5)


def test_standard_errors_match_a_dense_constrained_information_matrix():
    cube, _ = simulated_cube(shape=(1, 1, 1, 5, 12))
    model, _ = fit(cube)
    beta, kappa = model.parameters["beta"][0], model.parameters["kappa"][0]
    age, year = np.repeat(np.eye(5), 12, axis=0), np.tile(np.eye(12), (5, 1))
    design = np.hstack([age, age * (year @ kappa)[:, None], year * (age @ beta)[:, None]])
    q = model.fitted().probability.ravel()
    information = design.T @ (design * (200_000 * q * (1 - q))[:, None])
    free = null_space([np.repeat([0, 1, 0], [5, 5, 12]), np.repeat([0, 0, 1], [5, 5, 12])])
    covariance = free @ np.linalg.inv(free.T @ information @ free) @ free.T
    ours = np.concatenate([each.std_errors[0] for each in model.estimates()])
    assert ours == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


def test_standard_errors_match_the_spread_of_refits():
    cube, _ = simulated_cube()
    model, _ = fit(cube)
    truth, random = model.fitted().probability, np.random.default_rng(1)
    cubes = (replace(cube, deaths=draw_deaths(truth, 200_000, random)) for _ in range(200))
    refits = [fit(each, start=model.parameters, std_errors=False)[0].parameters for each in cubes]
    for name, errors in model.std_errors.items():
        ratio = np.std([each[name] for each in refits], axis=0) / errors
        assert ratio == pytest.approx(1, abs=0.2)
        assert ratio.mean() == pytest.approx(1, abs=0.05)


def test_a_warm_start_at_the_maximum_stays_there():
    cube, _ = simulated_cube()
    model, cold = fit(cube)
    _, warm = fit(cube, start=model.parameters)
    assert warm.iterations == 1 < cold.iterations
    assert warm.log_likelihood == pytest.approx(cold.log_likelihood)


def test_a_missing_year_is_the_same_as_one_without_weight():
    cube, _ = simulated_cube()
    weighted, summary = fit(cube, weights=1.0 * (np.arange(12) != 4))
    cube.deaths[..., 4] = np.nan
    model, same = fit(cube)
    assert same == summary
    assert summary.n_parameters == 3 * (5 + 4 + 10)
    assert [note.kind for note in (*summary.notes, *same.notes)] == [
        "unfitted_years",
        "missing_year",
    ]
    assert "P0 female in 2004" in summary.notes[0]
    assert np.isnan(model.parameters["kappa"][:, 4]).all()
    rate = model.fitted().rate
    assert rate == pytest.approx(weighted.fitted().rate)
    assert rate[..., 4] == pytest.approx(np.sqrt(rate[..., 3] * rate[..., 5]), rel=1e-3)


def test_an_age_without_deaths_gets_half_a_death_and_a_cause_without_any_gets_none():
    cube, truth = simulated_cube()
    cube.deaths[0, 0, 0, 1] = cube.deaths[0, 0, 2] = 0
    model, summary = fit(cube)
    expected = (model.fitted().probability * cube.exposure).sum(axis=-1)[0, 0]
    assert summary.converged
    assert [expected[0, 1], *expected[2]] == pytest.approx([0.5, 0, 0, 0, 0, 0], rel=1e-3)
    assert not any("female c2" in note for note in summary.notes)
    assert "P0 female c0 (45-49)" in summary.notes[0]
    assert model.parameters["beta"].sum(axis=1) == pytest.approx(1)
    assert model.fitted().probability[0, 0, 1] == pytest.approx(truth[0, 0, 1], rel=0.2)


@given(
    seed=st.integers(0, 1000),
    people=st.sampled_from([20, 300, 3000, 30_000]),
    ages=st.integers(1, 6),
    years=st.integers(3, 15),
)
def test_tiny_populations_with_missing_cells_converge(seed, people, ages, years):
    cube, _ = simulated_cube(seed, shape=(1, 1, 3, ages, years), people=people)
    cube.exposure[..., 3:][np.random.default_rng(seed).random((1, 1, 1, ages, years - 3)) < 0.2] = 0
    model, summary = fit(cube)
    probability = model.fitted().probability
    assert summary.converged
    assert np.isfinite(summary.log_likelihood)
    assert probability.min() > 1e-12
    assert probability.sum(axis=2).max() < 1


def test_a_rate_that_diverges_at_a_single_zero_is_penalised():
    cube, _ = simulated_cube(shape=(1, 1, 1, 5, 12), people=3000)
    cube.deaths[:] = 6
    cube.deaths[..., 2, 7] = 0  # β·κ can fit this cell exactly, at minus infinity
    model, summary = fit(cube)
    assert summary.converged
    assert summary.notes[0].kind == "sparse_deaths" and "P0 female c0" in summary.notes[0]
    assert 0.1 < 3000 * model.fitted().probability[0, 0, 0, 2, 7] < 6


def test_a_few_zeros_that_leave_a_maximum_are_not_penalised():
    cube, _ = simulated_cube(people=50_000)
    cube.deaths[0, 0, 0, 0, -1] = 0
    model, summary = fit(cube)
    residual = (cube.deaths - cube.exposure * model.fitted().probability)[0, 0]
    assert summary.notes == ()
    assert np.einsum("cxt,cx->ct", residual, model.parameters["beta"]) == pytest.approx(0, abs=1e-4)


def test_a_fit_cut_short_says_so():
    _, summary = fit(simulated_cube()[0], max_iterations=1)
    assert not summary.converged
    assert summary.notes[0].kind == "not_converged"


def test_too_little_data_and_too_many_parameters_are_refused():
    with pytest.raises(ModelError, match="at least 3 years"):
        fit(simulated_cube(shape=(1, 1, 2, 3, 2))[0])
    with pytest.raises(ModelError, match="the limit is 6,000"):
        fit(simulated_cube(shape=(1, 1, 60, 40, 30), people=100)[0])
    cube, _ = simulated_cube()
    cube.exposure[..., 0, :] = np.nan
    with pytest.raises(ModelError, match="at age 40-44"):
        fit(cube)


def test_too_many_draws_are_refused_with_the_most_that_fit():
    require_room_for_draws(12_500, 1000, chains=4)
    with pytest.raises(ModelError, match=r"4 chains of 12,501 draws .* draws=12500 or fewer"):
        require_room_for_draws(12_501, 1000, chains=4)
    with pytest.raises(ModelError, match=r"^50,001 draws .* draws=50000 or fewer"):
        require_room_for_draws(50_001, 1000)
