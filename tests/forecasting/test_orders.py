"""ARIMA orders that the user sets, and the bounds of period effects and of probabilities."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima.model import ARIMA

from mortdb.errors import ModelError
from mortdb.forecasting.classic.orders import Order
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.models.time_series.linear import LinearProcess
from mortdb.models.time_series.univariate import fit_given, has_unit_root
from mortdb.runs.period_effects import period_effect_frame
from tests.simulated_cubes import simulated_cube

SHOCKS = np.random.default_rng(3).normal(size=61)
SERIES = np.cumsum(-0.4 + SHOCKS[1:] + 0.5 * SHOCKS[:-1])


@pytest.fixture(scope="module")
def model():
    cube = simulated_cube(shape=(1, 1, 3, 5, 25))[0]
    return find_model("lee-carter").fit(cube, FitOptions())[0]


def forecast(model, **settings):
    return Draws(model, ForecastSettings(model.cube.years[-1] + 5, **settings))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("order", "trend"),
    [((0, 1, 0), "t"), ((0, 1, 1), "t"), ((2, 1, 0), "n"), ((0, 1, 2), "t"), ((1, 2, 0), "n")],
)
def test_paths_agree_with_statsmodels_forecast_of_the_levels(order, trend):
    fit = fit_given(SERIES, *order, trend == "t")
    process = LinearProcess.join(SERIES[None], [([0], fit.equations())])
    paths = np.hstack(list(islice(process.paths(20_000, np.random.default_rng(0)), 8)))
    peer = ARIMA(SERIES, order=order, trend=trend).fit()
    expected = peer.get_forecast(8)
    assert np.abs((paths.mean(axis=0) - expected.predicted_mean) / expected.se_mean).max() < 0.03
    np.testing.assert_allclose(paths.std(axis=0), expected.se_mean, rtol=0.02)
    assert (fit.log_likelihood, fit.bic) == pytest.approx((peer.llf, peer.bic), abs=0.01)
    assert not has_unit_root(fit)


def test_one_difference_too_many_is_noticed_and_still_finds_the_drift():
    walk = np.cumsum(SHOCKS - 0.4)
    fit = fit_given(walk, 0, 2, 1, False)
    assert has_unit_root(fit)
    next_step = np.diff(walk)[-1] + fit.ma[0] * fit.residuals[-1]
    assert next_step == pytest.approx(np.diff(walk).mean(), abs=0.005)


def test_a_causes_order_overrides_the_general_one(model):
    draws = forecast(model, order=["1,1,0", f"{model.cube.causes[1]}=0,1,1,no-drift"])
    found = draws.method.details["forecast_processes"]
    assert [(x["p"], x["q"], x["constant"] != 0) for x in found] == [
        (1, 0, True),
        (0, 1, False),
        (1, 0, True),
    ]
    assert draws.settings.method == "classic"


@given(*[st.integers(0, 2)] * 3, st.booleans())
def test_orders_survive_storage(p, d, q, has_drift):
    settings = ForecastSettings(
        2020, order={"a=b": (p, d, q, "drift" if has_drift else "no-drift")}
    )
    assert ForecastSettings.from_json(settings.to_json()).orders == {
        "a=b": Order(p, d, q, has_drift)
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "0,1"}, "Cannot read"),
        ({"order": "=0,1,1"}, "Cannot read"),
        ({"order": (3, 1, 0)}, "too high"),
        ({"order": ["0,1,0", "0,1,1"]}, "every cause twice"),
        ({"order": "gout=0,1,1"}, "'gout', which has no period effect"),
        ({"order": "0,1,1", "method": "calibrated"}, "belongs to the classic"),
        ({"order": "0,1,1", "process": "var"}, "Keep one"),
    ],
)
def test_a_bad_order_is_refused(model, settings, message):
    with pytest.raises(ModelError, match=message):
        forecast(model, **settings)


def test_a_failed_fit_names_its_series(model, monkeypatch):
    short = find_model("lee-carter").fit(simulated_cube(shape=(1, 1, 3, 5, 7))[0], FitOptions())[0]
    with pytest.raises(ModelError, match=r"ARIMA\(2,1,2\) of kappa for .*needs 10 years"):
        forecast(short, order="2,1,2")
    monkeypatch.setattr("mortdb.models.time_series.univariate.MAX_ITERATIONS", 1)
    with pytest.raises(ModelError, match="did not reach a maximum"):
        forecast(model, order="2,1,2")


def test_period_effects_are_those_of_the_paths_of_the_rates(model):
    """With an odd number of paths, Lee-Carter's median rate is that of its median κ."""
    draws = forecast(model, method="classic", draws=201)
    rows = period_effect_frame(draws)
    effects = rows["estimate"].to_numpy().reshape(3, 5)
    expected = model.rates_at(list(draws.years), effects).rate
    np.testing.assert_allclose(summarise(draws).by_cause["rate"], expected, rtol=1e-6)
    assert period_effect_frame(forecast(model)).empty


def test_a_random_walks_fan_widens_with_the_root_of_time(model):
    rows = period_effect_frame(forecast(model, method="classic", draws=20_000))
    sigma = np.diff(model.period_effects()).std(axis=1, ddof=1)
    expected = 2 * 1.96 * np.outer(sigma, np.sqrt(np.arange(1, 6)))
    np.testing.assert_allclose(rows["upper_95"] - rows["lower_95"], expected.ravel(), rtol=0.03)


def test_bounds_of_probabilities_are_quantiles_of_the_paths(model):
    draws = forecast(model, draws=200)
    paths = np.concatenate([each.probability for each in draws], axis=-1)
    totals = paths.sum(axis=3, keepdims=True)
    for columns, values in zip(summarise(draws), (paths, totals), strict=True):
        for name, share in (("probability_lower_95", 0.025), ("probability_upper_80", 0.9)):
            np.testing.assert_allclose(columns[name], np.quantile(values, share, 0), rtol=1e-6)
