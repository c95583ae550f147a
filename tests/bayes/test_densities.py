import numpy as np
import pytest

from mortdb.bayes.density import Density
from mortdb.bayes.metropolis import tuning_factor
from mortdb.bayes.priors import SCALES
from mortdb.bayes.pspline import SplinePosterior
from mortdb.bayes.whitening import Whitened
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.simulation.cubes import simulate_cube

MIDYEAR = FitOptions("midyear")


def assert_gradient(target):
    z = np.random.default_rng(0).normal(0, 0.3, target.size)
    steps = 1e-3 * np.eye(target.size)
    numeric = [(target(z + step)[0] - target(z - step)[0]) / 2e-3 for step in steps]
    np.testing.assert_allclose(target(z)[1], numeric, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["mlg-lc", "mlg-ll", "m3", "mlg-trend", "li-lee"])
def test_a_specifications_gradient(name):
    cube, _ = simulate_cube(name, MIDYEAR, (2, 1, 2, 5, 8), seed=2)
    model, _ = find_model(name).fit(cube, MIDYEAR)
    objective = model.problem().objective(model.problem().parts[0])
    theta = objective.gauge.normalise(objective.part.pack(model.parameters))
    assert_gradient(Whitened(Density(objective, theta, SCALES, 1.5)))


def test_the_psplines_gradient():
    cube, _ = simulate_cube("lee-carter", MIDYEAR, (1, 2, 1, 8, 8), seed=2)
    model, _ = find_model("pspline").fit(cube, FitOptions(smoothing=4))
    problem, penalty = model.layout.problems[0], model.layout.penalties[0]
    centre = model.coefficients[0], model.smoothing[0]
    assert_gradient(SplinePosterior(problem, penalty, *centre, MIDYEAR, 1.5))


def test_the_tuning_rule():
    accepted = np.array([0, 0.1, 0.22, 0.65, 0.9])
    assert tuning_factor(accepted) == pytest.approx([0.1, 0.75, 1, 2, 10])
