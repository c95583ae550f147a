"""In simulated data, the groups share one total, and causes share their group."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.runs.closing import Closing
from tests.simulated_shocks import calm_cube

YEARS = range(1990, 2015)
GROUPS = ("c0", "c0", "c1", "c2")


def fit(cube):
    return find_model("lee-carter").fit(cube, FitOptions())[0]


def rates_of(cube):
    """Draws of the past and then of the future, as [draw, sex, cause, age, year]."""
    draws = Draws(fit(cube), ForecastSettings(2024, draws=100))
    years = [*draws.past(range(len(YEARS)), 100), *(each.rate[..., 0] for each in draws)]
    return np.stack([each[:, 0] for each in years], axis=-1)


def split(groups, share):
    """The cube with its first group split into a disease, which has this share, and the rest."""
    first = groups.deaths[:, :, :1]
    disease = np.random.default_rng(0).binomial(first.astype(int), share)
    deaths = np.concatenate([disease, first - disease, groups.deaths[:, :, 1:]], axis=2)
    return replace(groups, causes=("a", "b", "c", "d"), deaths=deaths, wider_groups=GROUPS)


def by_group(rates):
    return np.add.reduceat(rates, [0, 2, 3], axis=2)


@pytest.fixture(scope="module")
def groups():
    return replace(calm_cube(1, YEARS, causes=3), wider_groups=("c0", "c1", "c2"))


@pytest.fixture(scope="module")
def of_groups(groups):
    return rates_of(groups)


def test_groups_share_the_very_paths_of_all_causes(groups, of_groups):
    total = rates_of(groups.all_causes())
    np.testing.assert_allclose(of_groups.sum(axis=2, keepdims=True), total, rtol=1e-5)


def test_deaths_that_move_between_two_causes_leave_their_group(groups, of_groups):
    rates = rates_of(split(groups, np.interp(YEARS, (1998, 2014), (0.1, 0.7))))
    np.testing.assert_allclose(by_group(rates)[..., :25], of_groups[..., :25], rtol=1e-5)
    np.testing.assert_allclose(rates.sum(axis=2), of_groups.sum(axis=2), rtol=1e-5)
    # No name here takes a pandemic's deaths, so each cause is scaled back to its own median.
    np.testing.assert_allclose(by_group(rates), of_groups, rtol=0.01)
    shares = np.median(rates[:, :, 0, -1] / by_group(rates)[:, :, 0, -1], axis=0)
    np.testing.assert_allclose(shares[:, [0, 24]], [[0.1, 0.7]] * 2, atol=0.02)


def test_a_short_history_of_two_causes_does_not_shorten_the_totals(groups, of_groups):
    cube = split(groups, 0.3)
    cube.deaths[:, :, :2, :, :12] = np.nan
    cube = replace(cube, group_deaths=groups.deaths, total_deaths=groups.all_causes().deaths)
    rates = rates_of(cube)
    np.testing.assert_allclose(by_group(rates)[..., :25], of_groups[..., :25], rtol=1e-5)
    np.testing.assert_allclose(rates.sum(axis=2), of_groups.sum(axis=2), rtol=1e-5)
    counts = [Closing(fit(each))._counts for each in (cube, groups.all_causes())]
    np.testing.assert_allclose(*counts)


def test_an_unseen_cause_holds_what_the_others_leave(groups):
    whole = split(groups, 0.3)
    cube = replace(whole, deaths=whole.deaths.copy(), wider_groups=None)
    cube.deaths[:, :, 1, :, :12] = np.nan
    rates = rates_of(replace(cube, total_deaths=groups.all_causes().deaths))[0, :, :, -1, :12]
    np.testing.assert_allclose(rates, (whole.deaths / whole.exposure)[0, :, :, -1, :12], rtol=0.06)


def test_a_cause_of_one_sex_stays_at_zero_in_the_other(groups, of_groups):
    rates = rates_of(split(groups, np.array([0, 0.3]).reshape(2, 1, 1, 1)))
    assert not rates[:, 0, 0].any() and rates[:, 1, 0].all()
    np.testing.assert_allclose(rates.sum(axis=2), of_groups.sum(axis=2), rtol=1e-5)


def test_causes_that_are_never_known_together_still_have_a_total(groups, of_groups):
    cube = replace(groups, deaths=groups.deaths.copy())
    cube.deaths[:, :, 1, :, :12] = cube.deaths[:, :, 2, :, 12:] = np.nan
    totals = [np.median(x[..., -1, 25].sum(axis=2), axis=0) for x in (rates_of(cube), of_groups)]
    np.testing.assert_allclose(*totals, rtol=0.1)
