"""The quick normal draws, against SciPy's distribution."""

import numpy as np
from scipy import stats

from mortdb.sampling import normal_quantile, tabulated_normal


def test_tabulated_draws_are_independent_and_normal():
    draws = tabulated_normal(np.random.default_rng(1), (50_001, 5), scale=2)
    assert stats.kstest(draws.ravel(), stats.norm(scale=2).cdf).pvalue > 0.01
    np.testing.assert_allclose(np.cov(draws.T), 4 * np.eye(5), atol=0.08)


def test_normal_quantiles_are_scipys():
    shares = np.array([1e-9, 0.025, 0.5, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(normal_quantile(shares), stats.norm.ppf(shares), rtol=1e-12)
