from copy import copy

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import halfnorm, norm

from mortdb.inference.bayes.arima import Orders
from mortdb.inference.bayes.density import Density
from mortdb.inference.bayes.metropolis import tuning_factor
from mortdb.inference.bayes.priors import HIERARCHICAL
from mortdb.inference.bayes.pspline import SplinePosterior
from mortdb.inference.bayes.sparse import restart_zero_terms
from mortdb.inference.bayes.whitening import Whitened
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.simulation.cubes import simulate_cube

MIDYEAR = FitOptions("midyear")
TIGHT = {"sigma_alpha": 3.0, "sigma_beta": 0.2, "sigma_kappa": 0.3, "drift": 0.4}
ORDERS = [
    [Orders(0, 1, 0), Orders(2, 1, 2)],
    [Orders(1, 2, 1, has_drift=False), Orders(0, 1, 1)],
    [Orders(2, 2, 0, has_drift=False), Orders(1, 1, 0, has_drift=False)],
]


def assert_gradient(target):
    z = np.random.default_rng(0).normal(0, 0.3, target.size)
    steps = 1e-3 * np.eye(target.size)
    numeric = [(target(z + step)[0] - target(z - step)[0]) / 2e-3 for step in steps]
    np.testing.assert_allclose(target(z)[1], numeric, rtol=1e-3, atol=1e-3)


def density_of(name, scales=HIERARCHICAL, orders=None, people=1_000_000):
    cube, _ = simulate_cube(name, MIDYEAR, (2, 1, 2, 5, 8), seed=2, people=people)
    model, _ = find_model(name).fit(cube, MIDYEAR)
    objective = model.problem().objective(model.problem().parts[0])
    theta = objective.constraints.normalise(objective.part.pack(model.parameters))
    return Density(objective, restart_zero_terms(objective, theta), scales, 1.5, orders)


def near_the_start(density, seed):
    return density.start + density.spread * np.random.default_rng(seed).normal(size=density.size)


@pytest.mark.parametrize("scales", [HIERARCHICAL, {"alpha": 3, "beta": 0.5, "kappa": 0.5}])
@pytest.mark.parametrize("name", ["mlg-lc", "mlg-ll", "m3", "mlg-trend", "li-lee"])
def test_a_specifications_gradient(name, scales):
    assert_gradient(Whitened(density_of(name, scales)))


@pytest.mark.parametrize("name", ["mlg-lc", "mlg-ll", "mlg-trend"])
def test_the_gradient_where_deaths_are_sparse(name):
    density = density_of(name, people=2000)
    assert density._sparse.is_needed
    assert_gradient(Whitened(density))


@pytest.mark.parametrize("orders", ORDERS)
def test_the_gradient_under_any_arima(orders):
    assert_gradient(Whitened(density_of("mlg-lc", TIGHT, orders)))


@pytest.mark.parametrize("orders", ORDERS)
def test_the_priors_are_the_published_ones_transformed_with_their_jacobian(orders):
    density = density_of("mlg-lc", TIGHT, orders)
    level, trend = density.objective.part.terms

    def as_published(point):
        own = {f"{x.kind}_{x.of}": x.values[0] for x in density.prior.report(point[None])}
        value = 0.0
        for cause, (p, d, q, has_drift) in enumerate(orders):
            alpha, beta, kappa = (
                point[each.of_group[cause]] for each in (level.age, trend.age, trend.period)
            )
            total = beta.sum()
            for name, errors, degrees_of_freedom in (
                ("alpha", alpha, 5),
                ("beta", beta / total - 1 / 5, 4),
                ("kappa", None, 8 - d),
            ):
                if errors is None:
                    ar = [-own[key + "_kappa"][cause] for key in ("rho", "rho2")[:p]]
                    ma = [own[key + "_kappa"][cause] for key in ("theta", "theta2")[:q]]
                    drift = own["drift_kappa"][cause] if has_drift else 0.0
                    errors = lfilter([1, *ar], [1, *ma], np.diff(kappa * total, d) - drift)
                sigma = own[f"sigma_{name}"][cause]
                value += norm.logpdf(errors, 0, sigma).sum() + (
                    len(errors) - degrees_of_freedom
                ) * np.log(sigma)
                value += halfnorm.logpdf(sigma, 0, TIGHT[f"sigma_{name}"]) + np.log(sigma)
            value += norm.logpdf(drift, 0, TIGHT["drift"])
            # Seven free κ and the drift grow with Σβ, and five β shrink.
            value += (7 + has_drift - 5) * np.log(abs(total))
        return value + np.log1p(-(np.tanh(point[density.prior.partials]) ** 2)).sum()

    points = [np.append(near_the_start(density, seed), 0.0) for seed in range(4)]
    ours = [density.prior(point, np.zeros(len(point))) for point in points]
    np.testing.assert_allclose(np.diff(ours), np.diff([*map(as_published, points)]), atol=1e-8)


@pytest.mark.parametrize("name", ["mlg-lc", "mlg-ll", "m2"])
def test_the_changes_of_variables_carry_their_jacobian(name):
    density = density_of(name)
    plain = copy(density)
    plain._changes = []
    free, steps = near_the_start(density, 1), np.diag(1e-4 * density.spread)
    moves = [density.parameters(free + x) - density.parameters(free - x) for x in steps]
    jacobian = np.linalg.slogdet(np.array(moves)[:, :-1] / (2e-4 * density.spread))[1]
    point = density.parameters(free)[:-1]
    assert density(free)[0] - plain(point)[0] == pytest.approx(jacobian, abs=1e-4)


def test_the_psplines_gradient():
    cube, _ = simulate_cube("lee-carter", MIDYEAR, (1, 2, 1, 8, 8), seed=2)
    model, _ = find_model("pspline").fit(cube, FitOptions(smoothing=4))
    problem, penalty = model.layout.problems[0], model.layout.penalties[0]
    centre = model.coefficients[0], model.smoothing[0]
    assert_gradient(SplinePosterior(problem, penalty, *centre, MIDYEAR, 1.5))


def test_the_tuning_rule():
    accepted = np.array([0, 0.1, 0.22, 0.65, 0.9])
    assert tuning_factor(accepted) == pytest.approx([0.1, 0.75, 1, 2, 10])
