from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.demography.closure import close, closed_ages
from mortdb.demography.single_ages import ungroup, ungroup_causes

GROUPS = [0, 1, *range(5, 86, 5)]
LAYOUTS = [GROUPS, [0, *range(5, 76, 10)], [*range(6), *range(10, 96, 5)], [55, 65], [0, 1, 15, 65]]


def grouped(single, ages, total):
    """Each closed group's mean, under the documented weights."""
    means = []
    for place, (first, following) in enumerate(pairwise(ages)):
        weight = np.exp(-total[place] * np.arange(following - first))
        means.append(single[..., first - ages[0] : following - ages[0]] @ weight / weight.sum())
    return np.stack(means, axis=-1)


def test_rates_from_19_groups_are_close_to_the_hmds_own(shared):
    cells = pd.read_csv(shared / "panel/single_ages.csv.gz").query("year in (1980, 2000, 2015)")
    deaths, exposure = (
        cells.pivot_table(name, ["population", "sex", "year"], "age").fillna(0).to_numpy()
        for name in ("deaths", "exposure")
    )
    assert len(deaths) > 50
    rate = np.add.reduceat(deaths, GROUPS, 1) / np.add.reduceat(exposure, GROUPS, 1)
    single = ungroup(close(rate[:, None], GROUPS)[:, 0], closed_ages(GROUPS))
    for first, end, limit in ((1, 5, 0.07), (15, 30, 0.05), (30, 85, 0.025), (85, 100, 0.055)):
        observed = deaths[:, first:end]
        miss = abs(single[:, first:end] * exposure[:, first:end] - observed)
        assert miss.sum() / observed.sum() < limit
    # There is no step: a parabola through ages 82 to 84 meets the closure at 85, within 1.5%.
    assert abs(np.diff(np.log(single[:, 82:86]), 3)).max() < 0.015


def test_a_gompertz_curve_is_recovered():
    ages, truth = list(range(30, 86, 5)), np.exp(-10.5 + 0.1 * np.arange(30, 86))
    rate = truth[::5]
    for _ in range(5):  # the weights depend on the rates
        rate = np.append(grouped(truth, ages, rate), truth[-1])
    np.testing.assert_allclose(ungroup(rate, ages), truth, rtol=0.005)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(LAYOUTS), st.sampled_from([0.05, 2, 50, 1e4]), st.integers(0, 1000))
def test_groups_keep_their_rates_and_causes_their_total_however_sparse(ages, deaths, seed):
    random = np.random.default_rng(seed)
    usual = np.exp(-9 + np.array(ages) * random.uniform(0.03, 0.085, (4, 1)))
    rate = usual * random.poisson(deaths, usual.shape) / deaths
    single, total = ungroup_causes(rate, ages), rate.sum(axis=0)
    np.testing.assert_allclose(single.sum(axis=0), ungroup(total, ages), rtol=1e-9)
    np.testing.assert_allclose(grouped(single, ages, total), rate[:, :-1], rtol=1e-9)
    assert (single >= 0).all()
    if ages == GROUPS:
        steps = rate[:, np.searchsorted(ages, range(86), side="right") - 1]
        assert (single <= 3 * steps).all() and (single >= steps / 8).all()


def test_some_ages_are_those_of_the_whole_table():
    rate = np.random.default_rng(1).uniform(0.01, 0.02, (3, 2, len(GROUPS)))
    wanted = [0, 3, 67, 68, 85]
    np.testing.assert_allclose(ungroup(rate, GROUPS, wanted), ungroup(rate, GROUPS)[..., wanted])


def test_single_ages_are_kept_and_a_missing_group_stays_missing():
    rate = np.exp(-9 + 0.08 * np.array(GROUPS))
    np.testing.assert_array_equal(ungroup(rate, range(19)), rate)
    rate[5] = np.nan
    assert np.flatnonzero(np.isnan(ungroup(rate, GROUPS))).tolist() == [*range(20, 25)]


def test_infants_stand_out_of_a_first_group_of_five_years():
    single = ungroup(np.array([2e-3, 2e-4, 7e-4, 1e-3]), [0, 5, 15, 25])
    assert single[0] / single[1] == pytest.approx(12, rel=0.3)
