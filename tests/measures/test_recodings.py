"""Recodings are credited to no disease, and shocks and gaps make no break, on simulated data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.cube import Cube
from mortdb.models.breakpoint.search import candidates
from mortdb.reporting.findings.recodings import Recodings

YEARS = np.arange(1990, 2024)


def recoded(moved):
    """Three causes that fall 2% a year. From 2001, a part of the first is coded as the second."""
    deaths = np.outer([3000, 2000, 5000], 0.98 ** (YEARS - 1990))
    deaths[1] += moved * deaths[0] * (YEARS >= 2001)
    deaths[0] *= 1 - moved * (YEARS >= 2001)
    labels = ("P",), ("male",), ("a", "b", "c"), (0,), tuple(YEARS.tolist())
    cube = Cube(*labels, deaths[None, None, :, None], np.full((1, 1, 1, 1, len(YEARS)), 1e6))
    return Recodings(cube, {("P", "male"): [2001]})


def test_only_the_causes_that_a_recoding_moved_are_left_out():
    assert recoded(0.3).between("P", "male", 2000, 2001) == (("a", "b"), (2001,))
    assert recoded(0.3).between("P", "male", 1990, 2050).causes == ("a", "b")
    assert not recoded(0.3).between("P", "male", 2001, 2020).causes
    assert not recoded(0.01).between("P", "male", 1990, 2020).causes
    assert recoded(0.04).between("P", "male", 1990, 2023).causes == ("b",)  # a step of 6%


def test_a_step_like_any_other_years_or_one_that_is_undone_leaves_nothing_out():
    cube = recoded(0).cube
    uneven = (
        cube.deaths * np.array([0.04 * (-1) ** YEARS + 1, 1 + 0 * YEARS, 1 + 0 * YEARS])[:, None]
    )
    noisy = Recodings(replace(cube, deaths=uneven), {("P", "male"): [2001]})
    assert not noisy.between("P", "male", 1990, 2020).causes
    between = np.where(YEARS < 2011, recoded(0.3).cube.deaths, cube.deaths)
    undone = Recodings(replace(cube, deaths=between), {("P", "male"): [2001, 2011]})
    assert not undone.between("P", "male", 1990, 2020).causes
    assert undone.between("P", "male", 1990, 2005).causes == ("a", "b")


def test_a_recoding_bends_a_trend_unless_it_falls_at_the_break():
    assert {"a", "b"} <= set(recoded(0.3).in_slope_change("P", "male", 2010).causes)
    assert not recoded(0.3).in_slope_change("P", "male", 2001).causes


def test_a_step_in_a_gap_is_no_break():
    rates = -0.02 * YEARS + 0.2 * (YEARS > 2005) + 0.002 * (-1) ** YEARS
    assert candidates(YEARS, rates)[0][:2] == ("discontinuous", 2005)
    rates[(YEARS > 2002) & (YEARS < 2010)] = np.nan
    assert candidates(YEARS, rates)[0].form == "none"


@pytest.mark.parametrize("shock", [(2020, 2021, 2022), (1998,)])
def test_a_shock_does_not_draw_the_break_year(shock):
    logs = -0.03 * (YEARS - 1990) + 0.01 * (YEARS - 2010).clip(0) + 0.6 * np.isin(YEARS, shock)
    rows = {"year": YEARS, "deaths": (50_000 * np.exp(logs)).round(), "exposure": 1e6}
    frame = pd.DataFrame(rows).assign(population="P", sex="male")
    frame = pd.concat([frame.assign(age="60-69"), frame.assign(age="70+")])
    assert mortdb.fit("breakpoint", frame).fitted_model.break_year in (2010, 2011)


def test_stored_rows_mark_recoded_causes_and_still_do_when_made_again(real_copy):
    """England & Wales took up ICD-10 in 2001, and a fifth of its respiratory deaths moved."""
    chosen = {"population": "XEW", "sex": "female", "ages": "60-85", "years": "1994-2012"}
    run = real_copy.fit("breakpoint", break_year=2006, **chosen)
    across = real_copy.decompose(run, years="2000-2001")
    assert across.query("cause == 'respiratory'")["is_recoded"].all()
    assert not real_copy.decompose(run, years="2002-2005")["is_recoded"].any()
    shares = real_copy.slowdown(run, draws=100)
    assert shares.query("cause == 'respiratory'")["is_recoded"].all()

    real_copy.forecast(run, to=2013, draws=100)
    marked = "select from_year, bool_and(is_recoded) as is_recoded from decompositions"
    stored = real_copy.query(f"{marked} where cause = 'respiratory' group by all order by all")
    assert stored["is_recoded"].tolist() == [True, False]
    assert real_copy.query("from slowdown_contributions")["is_recoded"].any()
