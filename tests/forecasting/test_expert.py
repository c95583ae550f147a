import numpy as np
import pytest

from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.engine import fit_specification
from tests.simulated_cubes import MLG_LC, simulated_cube


@pytest.fixture(scope="module")
def model():
    return fit_specification(MLG_LC, simulated_cube(shape=(1, 2, 4, 5, 12))[0], "midyear")[0]


@pytest.mark.parametrize("method", ["calibrated", "classic", "no-change"])
@pytest.mark.parametrize("more", [{}, {"target_error": 0.006, "jump_off": "observed"}])
def test_the_all_cause_median_improves_at_the_target(model, method, more):
    settings = ForecastSettings(
        2050, method, draws=300, target_improvement={40: 0.02, 60: 0.01}, converge_over=10, **more
    )
    median = summarise(Draws(model, settings)).all_causes["rate"]
    improvement = -np.diff(np.log(median[..., 9:]))
    # Deaths rise by a tenth a year of age, so a group's mean age at death is 2.2 past its first.
    expected = np.interp(np.arange(40, 65, 5) + 2.2, [40, 60], [0.02, 0.01])
    assert np.abs(improvement - expected[:, None]).max() < 5e-5


def test_causes_keep_their_shares_in_every_path(model):
    def last_shares(**target):
        *_, last = Draws(model, ForecastSettings(2040, draws=100, **target))
        return last.rate / last.rate.sum(axis=3, keepdims=True, dtype=float)

    np.testing.assert_allclose(last_shares(target_improvement=0.012), last_shares())
