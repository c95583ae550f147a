import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from mortdb.forecasting.calibrated import kalman
from mortdb.forecasting.calibrated.matrices import cholesky
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import TUNING

SHAPES = Shapes(range(40, 70), TUNING)
KNOTS, ONES = SHAPES.n_knots, np.ones((1, 12))
GAPS = np.random.default_rng(0).normal(0, 0.05, (1, 30, 12))
HISTORY = kalman.History(GAPS, np.full((1, 30, 12), 1e-3), ONES, ONES, ONES[:, :1])
VARIANCES = kalman.Variances(
    SHAPES.level.sum(axis=0)[None],
    SHAPES.slope[None],
    SHAPES.transitory.sum(axis=0)[None],
    ONES,
    np.zeros((1, KNOTS)),
)


def theirs(gaps=GAPS, level_size=1):
    state = KalmanSmoother(30, 2 * KNOTS)
    state.bind(gaps[0].T.copy())
    state["design"] = np.hstack([SHAPES.to_ages, 0 * SHAPES.to_ages])
    state["obs_cov"] = SHAPES.transitory.sum(axis=0) + 1e-3 * np.eye(30)
    state["transition"], state["selection"] = SHAPES.step, np.eye(2 * KNOTS)
    level = level_size * SHAPES.level[0] + SHAPES.level[1]
    state["state_cov"] = np.kron(np.diag([1, 0]), level) + np.kron(np.diag([0, 1]), SHAPES.slope)
    first = np.kron(np.diag([4, 0]), np.eye(KNOTS))
    first = first + np.kron(np.diag([0, 1]), SHAPES.slope / (1 - TUNING.persistence**2))
    state.initialize_known(np.zeros(2 * KNOTS), first)
    state.tolerance = 0
    return state.smooth()


def test_the_filter_and_the_score_of_a_variance_match_statsmodels():
    states, steps = zip(*kalman._filter(HISTORY, SHAPES, VARIANCES), strict=True)
    last, expected = states[-1], theirs()
    np.testing.assert_allclose(last.mean[0, :, 0], expected.filtered_state[:, -1], atol=1e-8)
    np.testing.assert_allclose(
        last.variance.whole()[0], expected.filtered_state_cov[..., -1], atol=1e-9
    )
    _, squares, effective_df = kalman._disturbances(steps, SHAPES, ONES)
    slope = (theirs(level_size=1.001).llf - theirs(level_size=0.999).llf) / 0.002
    assert (squares - effective_df)[0, :, 0].sum() / 2 == pytest.approx(slope, rel=1e-4)


def test_the_smoother_and_its_draws_match_statsmodels_whichever_cells_are_unseen():
    random = np.random.default_rng(1)
    is_hidden = random.random(GAPS.shape) < 0.2
    is_hidden[..., [0, 5, 6, 11]] = True
    expected = theirs(np.where(is_hidden, np.nan, GAPS))
    smoother = kalman.Smoother(HISTORY.without(is_hidden), SHAPES, VARIANCES, since=2)

    def normal(size):
        return random.standard_normal((1, size, 20_000))

    last = cholesky(smoother.last_covariance) @ normal(2 * KNOTS)
    errors = dict(smoother.errors(last, normal))
    assert list(errors) == list(range(11, 1, -1))
    for year, each in errors.items():
        level = SHAPES.to_ages @ expected.smoothed_state[:KNOTS, year]
        np.testing.assert_allclose(smoother.gaps[year][0, :, 0], level, atol=1e-6)
        variance = np.diag(expected.smoothed_state_cov[..., year])[:KNOTS]
        np.testing.assert_allclose(each[0].var(axis=-1), variance, rtol=0.05)
    together = np.diag(expected.smoothed_state_autocov[..., 5])[:KNOTS]
    np.testing.assert_allclose((errors[5] * errors[6])[0].mean(axis=-1), together, rtol=0.06)
