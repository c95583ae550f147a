"""The errors of the filter's last state, on simulated data."""

import numpy as np

import mortdb
from mortdb.forecasting.calibrated.estimate import PAST_PAIRS, Estimate
from mortdb.forecasting.calibrated.tuning import TUNING
from mortdb.forecasting.settings import ForecastSettings
from tests.simulated_shocks import calm_cube


def test_the_sexes_share_their_errors_and_each_keeps_its_covariance():
    model = mortdb.fit("lee-carter", calm_cube(3, range(1980, 2000))).fitted_model
    estimate = Estimate(model, ForecastSettings(2001), TUNING)
    errors = estimate.last_errors(PAST_PAIRS)
    covariance = errors @ errors.swapaxes(1, 2) / PAST_PAIRS
    np.testing.assert_allclose(covariance, estimate.state.covariance, atol=1e-7)
    women, men = errors[:, : estimate.shapes.n_knots].mean(axis=1)
    assert abs(np.corrcoef(women, men)[0, 1] - TUNING.sex_correlation) < 0.06
