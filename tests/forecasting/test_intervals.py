"""Quantiles of draws, against NumPy's."""

import numpy as np

from mortdb.forecasting.intervals import median, quantiles


def test_quantiles_are_numpys_and_leave_the_draws_in_their_order():
    draws = np.random.default_rng(1).normal(size=(2000, 3, 5))
    given, shares = draws.copy(), [0.5, 0, 0.025, 0.9, 1]
    np.testing.assert_allclose(quantiles(draws, shares), np.quantile(draws, shares, axis=0))
    np.testing.assert_allclose(median(draws[1:]), np.median(draws[1:], axis=0))
    np.testing.assert_allclose(median(draws), np.median(draws, axis=0))
    np.testing.assert_array_equal(draws, given)
