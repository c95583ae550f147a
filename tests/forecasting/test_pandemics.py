from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.pandemics import causes_taking, pandemic_rises
from mortdb.forecasting.calibrated.tuning import TUNING
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from tests.simulated_shocks import calm_cube


def paths_of(cube, n_years, draws, tuning=TUNING):
    """Rates as [year, draw, sex, cause, age]."""
    model, _ = find_model("mlg-lc").fit(cube, FitOptions.of())
    years = range(cube.years[-1] + 1, cube.years[-1] + 1 + n_years)
    method = Calibrated(model, ForecastSettings(years[-1]), tuning)
    paths = method.simulate(years, draws, np.random.default_rng(0))
    return np.array([each.rate[:, 0, ..., 0] for each in paths])


@pytest.fixture(scope="module")
def with_and_without():
    cube = calm_cube(0, range(1995, 2020), causes=3)
    cube = replace(cube, causes=("circulatory", "other", "respiratory"))
    return paths_of(cube, 10, 4000), paths_of(cube, 10, 4000, replace(TUNING, pandemic_chance=0))


def test_pandemics_begin_at_the_stated_frequency_even_in_few_paths():
    rises = np.array([*islice(pandemic_rises(TUNING, 100, np.random.default_rng(0)), 2000)])
    assert (rises > 0).mean() == pytest.approx(2 / 125, rel=0.06)
    assert np.median(rises[rises > 0]) == pytest.approx(0.13, rel=0.05)


def test_next_years_far_tail_is_as_bad_as_2020(with_and_without):
    old = [paths[0, :, :, :, -2:].sum(axis=(1, 2, 3)) for paths in with_and_without]
    tail, calm_tail = (np.quantile(each, 0.995) / np.median(each) for each in old)
    assert calm_tail < 1.12 and 1.14 < tail < 1.22


def test_pandemics_leave_the_medians(with_and_without):
    by_cause = [np.median(paths, axis=1) for paths in with_and_without]
    totals = [np.median(paths.sum(axis=3), axis=1) for paths in with_and_without]
    np.testing.assert_allclose(*by_cause, rtol=0.005)
    np.testing.assert_allclose(*totals, rtol=0.002)
    assert abs(np.log(totals[0] / totals[1]).mean()) < 0.0003


def test_a_pandemic_strikes_both_sexes_and_its_own_cause(with_and_without):
    ratio = with_and_without[0][0] / with_and_without[1][0]
    is_hit = ratio[:, :, 2] > 1.05
    assert is_hit.any() and (is_hit == is_hit[:, :1, :1]).all()
    np.testing.assert_allclose(ratio[:, :, :2], 1, atol=0.005)


@pytest.mark.parametrize(
    ("causes", "taking"),
    [
        ("infectious respiratory other", "respiratory"),
        ("copd Influenza pneumonia respiratory", "Influenza pneumonia"),
        ("INF RES CAN", "RES"),
        ("non-communicable communicable injuries", "communicable"),
        ("respiratory_cancer covid_19 other", "other"),
        ("a b", "a b"),
    ],
)
def test_the_causes_that_take_a_pandemic(causes, taking):
    assert [causes.split()[i] for i in causes_taking(causes.split())] == taking.split()


@pytest.mark.parametrize("years", [(2005, 2022), (2005, 2023), (2021, 2023)])
def test_a_cause_that_a_shock_brought_goes_on_falling(years):
    cube = calm_cube(0, range(2005, 2024), causes=3)
    cube.deaths[:, :, 2] = (cube.deaths[:, :, 2] * ([0] * 16 + [1, 0.3, 0.07])).round()
    cube = replace(cube, causes=("circulatory", "other", "covid_19")).select(years=years)
    exposure = cube.exposure[0, :, 0, :, -1]
    deaths = (np.median(paths_of(cube, 20, 400)[:, :, :, 2], axis=1) * exposure).sum(axis=(1, 2))
    last = cube.deaths[0, :, 2, :, -1].sum()
    assert (np.diff([last, *deaths[[0, 1, 4, 9, 19]]]) < 0).all() and deaths[-1] < last / 4
