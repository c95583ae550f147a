from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb.demography.competing_risks import peterson_bounds, reweight, scale_forces
from mortdb.demography.scenarios import Scenario, Shock
from mortdb.models.exposure import constant_force_probabilities, constant_force_rates


def column(*values):
    return np.array(values)[:, None, None]


def test_alais_worked_example():
    shocked = reweight(column(1 / 3, 1 / 6), column(0, 1))
    assert shocked.ravel() == pytest.approx([0, 1 / 4], abs=1e-15)
    shocked = reweight(column(1 / 3, 1 / 6), column(0.5, 1))
    assert shocked.ravel() == pytest.approx([1 / 5, 1 / 5], abs=1e-15)
    assert 1 - scale_forces(column(1 / 3, 1 / 6), column(0, 1)).sum() == pytest.approx(
        0.5 ** (1 / 3)
    )


@given(st.lists(st.floats(1e-4, 0.24), min_size=2, max_size=4))
def test_elimination_leaves_more_survivors_by_chiangs_method(chances):
    factors = column(0, *[1] * (len(chances) - 1))
    by_odds, by_force = (each(column(*chances), factors).sum() for each in (reweight, scale_forces))
    assert by_force <= by_odds <= sum(chances)


def test_petersons_bounds_for_rates_worked_by_hand():
    lower, upper = peterson_bounds(np.array([0.02, 0.02, 0]), np.array([0.06, 0, 0]))
    assert lower == pytest.approx([0.005, 0.02, 0])
    assert upper == pytest.approx([0.08, 0.02, 0])


@pytest.mark.parametrize(("method", "apply"), [("reweight", reweight), ("chiang", scale_forces)])
@pytest.mark.parametrize("precision", [np.float32, float])
def test_a_shock_that_is_found_on_the_total_is_that_of_each_cause(method, apply, precision):
    model = SimpleNamespace(
        cube=SimpleNamespace(causes=("a", "b", "c")),
        probabilities=constant_force_probabilities,
        central_rates=constant_force_rates,
    )
    rate = np.random.default_rng(0).uniform(0, 0.3, (5, 3, 4)).astype(precision)
    rate[0, 1:] = 0  # on this path, no cause is left
    scenario = Scenario("x", (Shock("a", 0), Shock("c", 50)), method)
    chances = constant_force_probabilities(rate[..., None].astype(float))
    expected = constant_force_rates(apply(chances, column(0, 1, 50)))[..., 0]
    np.testing.assert_allclose(scenario.shock(model, 2000, rate, range(4)), expected, 1e-6)
