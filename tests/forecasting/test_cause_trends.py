"""Central paths on simulated deaths whose future is known."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.cube import Cube
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

AGES, YEARS = np.arange(30, 90, 5), np.arange(1980, 2020)
AGE = AGES[:, None] + 2.5
SINCE = YEARS - YEARS[-1]


def simulated(log_ratio, chapter):
    """A disease with these log ratios to a fixed curve, beside a remainder that falls steadily."""
    curve = np.exp(0.09 * AGE - 10)
    rates = np.stack([0.05 * curve * np.exp(log_ratio), curve * np.exp(-0.015 * SINCE)])
    exposure = np.full((1, 1, 1, len(AGES), len(YEARS)), 2e6)
    deaths = np.random.default_rng(1).poisson(rates * exposure).astype(float)
    labels = ("A",), ("female",), ("disease", "rest"), tuple(AGES.tolist()), tuple(YEARS.tolist())
    return Cube(*labels, deaths, exposure, chapters=chapter and (chapter, ""))


def change(cube, years):
    """The disease's log rate so many years on, less the last year's, by age."""
    model, _ = find_model("lee-carter").fit(cube, FitOptions())
    path = Calibrated(model, ForecastSettings(2019 + years)).path
    *_, last = path.medians(range(2020, 2020 + years))
    return (last - path.level)[0, 0, 0, :, 0]


@pytest.mark.parametrize("chapter", ["CH02", None])
def test_an_epidemic_of_smoking_moves_up_the_ages_with_its_cohorts(chapter):
    def smoking(year):
        return np.exp(-(((year - AGE - 1945) / 18) ** 2))

    truth = (smoking(2034) - smoking(2019))[:, 0]
    forecast = change(simulated(smoking(YEARS), chapter), 15)
    at_75 = list(AGES).index(75)  # where rates have risen in every year so far, and now turn
    assert forecast[at_75] < 0.5 * truth[at_75] < 0
    assert np.abs(forecast - truth)[AGES >= 50].mean() < 0.5 * np.abs(truth)[AGES >= 50].mean()


def test_a_steep_rise_goes_on_at_first_and_never_doubles():
    cube = simulated(0.07 * SINCE, "CH05")
    assert (change(cube, 3) > 0.08).all()
    assert (change(cube, 60) < np.log(2)).all()


def test_a_recoding_is_not_taken_for_a_trend_in_the_cohorts():
    steady, recoded = (simulated(step * (YEARS >= 2008), "CH02") for step in (0, 0.6))
    assert change(recoded, 15).mean() == pytest.approx(change(steady, 15).mean(), abs=0.06)


def test_a_short_history_is_forecast_alike_beside_a_long_one():
    cube = simulated(-0.06 * SINCE, "CH07")
    deaths = cube.deaths.copy()
    deaths[:, :, 0, :, YEARS < 2006] = np.nan
    own_years = replace(cube, deaths=deaths, total_deaths=cube.deaths.sum(axis=2, keepdims=True))
    alone = change(cube.select(years="2006-2019"), 20)
    assert change(own_years, 20) == pytest.approx(alone, abs=0.06)


def test_a_cause_that_strayed_unseen_before_a_shock_keeps_most_of_its_new_level():
    cube = simulated(0.4 * (YEARS >= 2014), "CH01")

    def fall(deaths):
        model, _ = find_model("lee-carter").fit(replace(cube, deaths=deaths), FitOptions())
        path = Calibrated(model, ForecastSettings(2022, shock_years=tuple(range(2012, 2020)))).path
        return (path.start - list(path.medians(range(2020, 2023)))[-1])[0, 0, 0, 6:].mean()

    is_unseen = (YEARS >= 2012) & (YEARS < 2018)
    assert fall(np.where(is_unseen, np.nan, cube.deaths)) < 0.12 < 0.25 < fall(cube.deaths)
