import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize
from scipy.stats import gumbel_l

from mortdb.errors import ModelError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import FitOptions
from mortdb.models.pspline.basis import Splines
from mortdb.models.pspline.fitted import Layout
from mortdb.models.pspline.model import PSpline
from mortdb.models.pspline.solver import bic_of_expansion, maximise_penalised, solve
from mortdb.simulation.cubes import simulate_cube


@pytest.fixture(scope="module")
def cube():
    return simulate_cube("lee-carter", FitOptions(), (2, 2, 1, 10, 12), seed=3)[0]


@given(st.integers(5, 40), st.floats(0, 300))
def test_splines_sum_to_one_and_end_on_the_last_coefficient(count, point):
    values = Splines(0, 100, count).at(np.array([point, 300]))
    np.testing.assert_allclose(values.sum(axis=1), 1)
    assert values[1, -1] == pytest.approx(1)


def test_the_array_algebra_is_that_of_the_dense_design(cube):
    surface = Layout(cube, FitOptions()).problems[0].surfaces[0]
    design = np.array([surface.predictor(unit).ravel() for unit in np.eye(surface.size)]).T
    weights = np.random.default_rng(0).random(cube.shape[3:])
    np.testing.assert_allclose(surface.project(weights), weights.ravel() @ design, atol=1e-10)
    dense = (design.T * weights.ravel()) @ design
    np.testing.assert_allclose(surface.information(weights), dense, atol=1e-10)


def test_the_gradient_of_bic_matches_finite_differences(cube):
    layout = Layout(cube, FitOptions())
    problem, penalty = layout.problems[0], layout.penalties[0]
    bic = bic_of_expansion(problem, penalty, solve(problem, penalty, 3.0).coefficients)
    numeric = approx_fprime(penalty.start, lambda point: bic(point)[0], 1e-4)
    np.testing.assert_allclose(bic(penalty.start)[1], numeric, rtol=2e-3, atol=2e-3)


def test_the_constrained_step_matches_a_general_optimiser():
    random = np.random.default_rng(1)
    centre, rows = random.normal(size=6), random.normal(size=(4, 6))

    class Quadratic:
        def kernel(self, point):
            return -((point - centre) ** 2).sum() / 2

        def derivatives(self, point):
            return centre - point, np.eye(6)

    ours = maximise_penalised(Quadratic(), np.zeros((6, 6)), centre, rows)[0]
    inside = {"type": "ineq", "fun": lambda point: rows @ point}
    theirs = minimize(lambda point: -Quadratic().kernel(point), centre, constraints=inside)
    assert (rows @ centre).min() < 0 and ours == pytest.approx(theirs.x, abs=1e-5)


def test_the_five_constraints_hold(cube):
    model, _ = PSpline().fit(cube, FitOptions(family="negative-binomial"))
    _, _, kappa, gamma, *_ = (each.values for each in model.estimates())
    sums = kappa.sum(1), kappa @ np.arange(12), gamma[:, 0], gamma[:, -1], gamma.sum(1)
    np.testing.assert_allclose(sums, 0, atol=1e-9)


@pytest.mark.parametrize(("method", "process"), [("classic", "ar1"), ("calibrated", None)])
def test_improvement_converges_to_the_target(cube, method, process):
    model, _ = PSpline().fit(cube, FitOptions())
    targets = {cube.ages[0]: 0.02, cube.ages[-1]: 0.0}
    settings = ForecastSettings(
        cube.years[-1] + 90, method, 1, 400, process, target_improvement=targets
    )
    first, *_, last = (each.rate[..., 0] for each in list(Draws(model, settings))[-11:])
    # A group's target is that of its mean age at death, by Gompertz's law. 85+ has none.
    ages = np.arange(40, 85).reshape(-1, 5)
    mean_ages = np.average(ages, axis=1, weights=gumbel_l.pdf(ages, 85, 10))
    wanted = [*(0.02 * (85 - mean_ages) / 45), 0]
    if method == "classic":
        errors = np.log(first / last).mean(axis=0) / 10 - wanted
        # The mean of the period effect's paths has a simulation error, which all ages share.
        shared = errors[..., -1:]
        np.testing.assert_allclose(shared, 0, atol=4e-4)
        np.testing.assert_allclose(errors - shared, 0, atol=1e-12)
    else:
        improvement = np.log(np.median(first, axis=0) / np.median(last, axis=0)) / 10
        np.testing.assert_allclose(improvement - wanted, 0, atol=1e-7)


def test_too_few_years_get_a_message():
    with pytest.raises(ModelError, match="for one year fit graduation"):
        PSpline().fit(
            simulate_cube("lee-carter", FitOptions(), (1, 1, 1, 10, 4), seed=3)[0], FitOptions()
        )
