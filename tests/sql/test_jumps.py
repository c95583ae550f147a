"""Coding breaks found from the counts alone, on real and on simulated deaths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.simulated_jumps import detection_rate, false_alarm_rate, find_jumps, simulate


def test_england_and_wales_breaks_at_their_years(real_database):
    jumps = real_database.query(
        "from cause_jumps where population = 'XEW' and cause = 'respiratory'"
    )
    assert set(zip(jumps["sex"], jumps["year"], np.sign(jumps["size"]), strict=True)) == {
        (sex, year, sign)
        for sex in ("female", "male")
        for year, sign in ((1984, -1), (1993, 1), (2001, -1))
    }


def test_few_alarms_away_from_documented_changes(real_database):
    jumps = real_database.query(
        "from cause_jumps where not (population = 'XEW' and year in (1984, 1993, 2001, 2011))"
    )
    assert len(jumps.query("population != 'FRA'")) <= 6
    assert len(jumps.query("population == 'FRA' and year != 2000")) <= 2


def test_last_year_is_as_if_later_years_were_never_loaded(real_database):
    with real_database.reading() as connection:
        early = connection.execute("from mortality where scheme = 'six' and year <= 1995").df()
        connection.execute("set variable last_year = 1995")
        found = connection.execute("from cause_jumps order by all").df()
    expected = find_jumps(early).sort_values(list(found.columns), ignore_index=True)
    assert {1984, 1993} <= set(found["year"])
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("deaths", [500, 250_000])
def test_false_alarms_stay_under_one_in_a_thousand(deaths):
    assert false_alarm_rate(200, deaths=deaths) < 0.001


def test_a_large_break_is_usually_found():
    assert detection_rate(100, 0.7) > 0.8


@given(st.integers(1965, 2008), st.integers(1, 2), st.sampled_from([0.5, 2, 4]))
def test_a_spike_that_reverts_is_no_jump(year, length, ratio):
    cells = simulate(1)
    is_hit = (cells["cause"] == "external") & cells["year"].between(year, year + length - 1)
    cells.loc[is_hit, "deaths"] *= ratio
    assert "external" not in set(find_jumps(cells)["cause"])


def test_a_change_of_age_structure_is_no_jump():
    old = simulate(1).assign(age=65, age_label="65+")
    young = simulate(1, seed=1)
    young.loc[young["cause"] == "external", "deaths"] *= 20
    young.loc[young["year"] >= 1990, "deaths"] *= 0.2
    cells = pd.concat([young, old])
    crude = cells.groupby(list(cells.columns.drop(["deaths", "age", "age_label"]))).deaths.sum()
    assert 1990 in set(find_jumps(crude.reset_index().assign(age=0, age_label="0+"))["year"])
    assert 1990 not in set(find_jumps(cells)["year"])
