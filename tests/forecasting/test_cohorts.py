"""Forecasts of models with cohort effects, on simulated data and against statsmodels."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

from mortdb.cube import Cube
from mortdb.forecasting.classic.cohorts import CohortProcesses
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.cohorts import cohort_grid
from mortdb.models.options import FitOptions
from mortdb.models.time_series.univariate import autoregression

YEARS, BUMP_BORN, BUMP = np.arange(1980, 2010), 1943, 0.08


def simulated(width=1, causes=1, bump=BUMP, years=YEARS):
    """Gompertz mortality that improves, and is higher by `bump` in those born about 1943."""
    random, firsts = np.random.default_rng(3), np.arange(55, 85, width)
    ages = firsts[:, None] + width // 2
    period = random.normal(-0.018, 0.01, len(years)).cumsum()
    cohort = bump * np.exp(-(((years - ages - BUMP_BORN) / 3) ** 2) / 2)
    rate = np.exp(-5 + 0.1 * (ages - 55) + period * (1.3 - 0.02 * (ages - 55)) + cohort) / causes
    exposure = np.full((1, 1, 1, *rate.shape), 2e6)
    deaths = random.poisson(rate * exposure, (1, 1, causes, *rate.shape)).astype(float)
    labels = ("S",), ("male",), ("a", "b")[:causes], tuple(firsts.tolist()), tuple(years.tolist())
    return Cube(*labels, deaths, exposure, last_age=84)


@cache
def fitted(name, width=1, causes=1, bump=BUMP, **options):
    cube = simulated(width, causes, bump)
    return find_model(name).fit(cube, FitOptions("midyear", **options))[0]


def log_paths(model, method, to=2019, draws=100):
    """All-cause log rates, as [draw, age, year]."""
    rates = Draws(model, ForecastSettings(to, method, draws=draws))
    return np.log(np.concatenate([each.total().rate for each in rates], axis=-1))[:, 0, 0, 0]


def shifted(model, level, slope, bend):
    """The same fit with level + slope c + bend c² added to γ, by the algebra of c = t − x."""
    ages = np.array(model.cube.ages)
    x, t = ages - ages.mean(), YEARS - YEARS.mean()
    c = np.array(cohort_grid(model.cube).knots(YEARS)) - (YEARS.mean() - ages.mean())
    by_year, by_age = level + slope * t + bend * t**2, -slope * x + bend * x**2
    if "kappa3" in model.parameters:
        taken = {
            "kappa1": by_year + bend * x.var(),
            "kappa2": -slope - 2 * bend * t,
            "kappa3": bend,
        }
    elif "kappa2" in model.parameters:
        taken = {"kappa1": by_year + 0.3, "kappa2": 2 * bend * t, "alpha": by_age - 0.3}
    elif "beta" in model.parameters:
        taken = {"alpha": level + 2 * model.parameters["beta"], "kappa": -2}
    else:
        taken = {"kappa": by_year + 0.3, "alpha": by_age - 0.3}
    taken["gamma"] = -(level + slope * c + bend * c**2)
    moved = {name: each - taken.get(name, 0) for name, each in model.parameters.items()}
    return replace(model, parameters=moved)


@pytest.mark.parametrize("method", ["classic", "calibrated"])
@pytest.mark.parametrize(
    ("name", "shift"),
    [
        ("renshaw-haberman", (0.4, 0, 0)),
        ("apc", (0.4, 0.02, 0)),
        ("cbd-m7", (0.4, 0.02, 0.001)),
        ("plat", (0.4, 0.02, 0.001)),
    ],
)
def test_forecasts_do_not_depend_on_the_constraints(name, shift, method):
    model = fitted(name, clip_cohorts=3)
    other = shifted(model, *shift)
    np.testing.assert_allclose(other.residuals().expected, model.residuals().expected, rtol=1e-9)
    np.testing.assert_allclose(log_paths(other, method), log_paths(model, method), atol=1e-4)


@pytest.mark.parametrize(("lags", "d"), [(1, 1), (2, 0)])
def test_the_cohort_process_is_statsmodels_autoregression(lags, d):
    series = np.random.default_rng(0).normal(size=90)
    series = np.convolve(series, [1, 0.6, 0.3], "valid") + 0.2
    ours = autoregression(series.cumsum() if d else series, lags, d)
    theirs = AutoReg(series[d:] - series[d:].mean(), lags, "n").fit()
    np.testing.assert_allclose(ours.ar, theirs.params)
    assert ours.sigma == pytest.approx(np.sqrt(theirs.sigma2), rel=0.03)


@pytest.mark.parametrize(("name", "order"), [("apc", (1, 1, 0)), ("plat", (2, 0, 0))])
def test_clipped_and_unborn_cohorts_follow_the_arima_from_the_last_estimate(name, order):
    model = fitted(name, clip_cohorts=3)
    processes, gamma = CohortProcesses(model), model.cohort_effects()[0]
    (row,) = processes.rows
    assert (row["term"], row["p"], row["d"], row["q"]) == ("gamma", *order)
    paths = next(processes.paths([model], 20_000, np.random.default_rng(0)))[0][:, 0]
    assert (paths[:, 3:-4] == gamma[3:-3]).all()
    ar = [row[f"ar{lag + 1}"] for lag in range(order[0])]
    arima = ARIMA(gamma[3:-3], order=order, trend="ct"[order[1]])
    theirs = arima.filter([row["constant"] / (1 - sum(ar)), *ar, row["sigma"] ** 2]).get_forecast(4)
    assert (abs(paths[:, -4:].mean(axis=0) - theirs.predicted_mean) < 0.04 * theirs.se_mean).all()
    np.testing.assert_allclose(paths[:, -4:].std(axis=0), theirs.se_mean, rtol=0.03)


@pytest.mark.parametrize("method", ["classic", "calibrated"])
@pytest.mark.parametrize(("name", "causes"), [("apc", 1), ("cbd-m7", 2)])
def test_a_cohorts_bump_moves_up_the_ages_at_its_own_size(name, causes, method):
    with_bump, without = (
        np.median(log_paths(fitted(name, 1, causes, bump), method), axis=0) for bump in (BUMP, 0)
    )
    for year in (2012, 2019):
        excess, peak = (with_bump - without)[:, year - 2010], year - BUMP_BORN - 55
        assert abs(excess.argmax() - peak) <= 1
        assert excess[peak] - excess[[peak - 7, peak + 7]].mean() == pytest.approx(BUMP, rel=0.25)


@pytest.mark.parametrize("method", ["classic", "calibrated"])
@pytest.mark.parametrize("options", [{}, {"inference": "bootstrap", "draws": 20}])
def test_a_later_end_extends_the_same_paths_with_grouped_ages(method, options):
    model = fitted("apc", 5, 2, **options)
    longer = log_paths(model, method, to=2024)
    np.testing.assert_allclose(log_paths(model, method, to=2013), longer[..., :4], atol=1e-6)
    last = np.log(model.fitted().total().rate[0, 0, 0, :, -1])
    np.testing.assert_allclose(np.median(longer[..., 0], axis=0), last - 0.018, atol=0.04)


@pytest.mark.parametrize("length", [1, 2, 5, 9])
def test_few_cohorts_get_a_lower_order(length):
    process = autoregression(np.random.default_rng(1).normal(size=length), 2, 0)
    assert len(process.ar) == (length > 8) and np.isfinite([process.sigma, process.constant]).all()
