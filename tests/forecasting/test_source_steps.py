"""A step at a change of source moves a forecast's level and not its trend, on simulated data."""

from dataclasses import replace

import numpy as np
import pytest

import mortdb
from tests.simulated_shocks import calm_cube

CALM = calm_cube(5, range(1985, 2000))


def first_and_change(cube):
    """The mean log rate from age 50 in the first year forecast, and its change over 20 more."""
    rows = mortdb.fit("lee-carter", cube).forecast(2020, draws=100).query("age >= 50")
    logs = np.log(rows["rate"]).groupby(rows["year"]).mean()
    return logs[2000], logs[2020] - logs[2000]


def stepped(step, year, *, is_flagged=True):
    years = np.array(CALM.years)
    flags = np.ones((1, 2, 1, 1, 1)) * (years == year) if is_flagged else None
    exposure = CALM.exposure * np.exp(-step * (years >= year))
    return replace(CALM, exposure=exposure, source_changes=flags)


@pytest.mark.parametrize(("step", "year"), [(0.2, 1996), (-0.2, 1996), (0.2, 1999)])
def test_a_flagged_step_is_a_shift_and_no_trend(step, year):
    level, change = np.subtract(first_and_change(stepped(step, year)), first_and_change(CALM))
    assert level == pytest.approx(step, abs=0.025)
    # As a trend, the step would add 20 / 14 of itself. The usual trend follows the level a little.
    assert abs(change) < 0.04


def test_the_flag_makes_a_small_last_step_count_for_more():
    flagged, plain = (first_and_change(stepped(0.06, 1999, is_flagged=x)) for x in (True, False))
    assert flagged[0] > plain[0] + 0.002
