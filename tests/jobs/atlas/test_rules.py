"""The atlas's rules for years, backtests, dips and grades, without a database."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb.cube import Cube
from mortdb.jobs.atlas.credibility import dips
from mortdb.jobs.atlas.grades import Evidence, Trend, judge, recent_trend
from mortdb.jobs.atlas.history import backtest_windows
from mortdb.jobs.atlas.series import choose_years

YEARS = st.sets(st.integers(1970, 2023))


def span(first, last):
    return [*range(first, last + 1)]


@pytest.mark.parametrize(
    ("usable", "barriers", "chosen"),
    [
        (span(1960, 2014) + span(2021, 2023), [], span(1960, 2014) + span(2021, 2023)),
        (span(1960, 1990) + span(2021, 2023), [], span(2021, 2023)),
        ([*span(1960, 2000), 2023], [], span(1960, 2000)),
        (span(1960, 2018) + span(2020, 2023), [2019], span(1960, 2018)),
        (span(1960, 2005) + span(2021, 2023), [2010], span(2021, 2023)),
        ([2020, 2022, 2023], [2021], []),
    ],
)
def test_the_years_chosen(usable, barriers, chosen):
    assert choose_years(usable, barriers) == chosen


@given(YEARS, YEARS)
def test_chosen_years_never_span_a_barrier(usable, barriers):
    chosen = choose_years(usable - barriers, barriers)
    assert not chosen or (len(chosen) >= 3 and not barriers & set(span(chosen[0], chosen[-1])))


@given(YEARS.map(lambda absent: sorted(set(span(1970, 2023)) - absent)))
def test_backtests_have_enough_years_on_both_sides_and_never_overlap(years):
    windows = backtest_windows(years)
    assert bool(windows) == (sum(year < 2020 for year in years) >= 15)
    assert all(end < 2020 for _, end in windows)
    scored = [[x for x in years if origin < x <= end] for origin, end in windows]
    assert all(len(each) >= 5 for each in scored)
    assert all(years.index(origin) >= 9 for origin, _ in windows)
    assert sum(map(len, scored)) == len({year for each in scored for year in each})


@pytest.mark.parametrize(
    ("factors", "deaths", "found"),
    [
        ({2015: 0.7, 2023: 0.5}, 5000, [2015, 2023]),
        ({2015: 0.7}, 20, []),
        ({2020: 1.4, 2021: 1.6, 2022: 1.3}, 5000, []),
        (dict.fromkeys(range(2015, 2024), 0.7), 5000, []),
    ],
)
def test_a_dip_is_neither_chance_nor_recovery_nor_a_lasting_fall(factors, deaths, found):
    years = tuple(span(2010, 2023))
    counts = np.array([deaths * factors.get(year, 1.0) for year in years]).reshape(1, 1, 1, 1, -1)
    cube = Cube(("A",), ("male",), ("all",), (0,), years, counts, np.full(counts.shape, 1e6))
    assert dips(cube) == found


def found(kind, year):
    return {"findings": pd.DataFrame({"kind": [kind], "year": [year]})}


@pytest.mark.parametrize(
    ("change", "lowered"),
    [
        ({}, {}),
        ({"years": span(2021, 2023)}, {"length": "D"}),
        ({"years": span(1960, 2013) + span(2021, 2023)}, {"gaps": "B"}),
        ({"trend": Trend(2000, 2019, 0.002, 0.01)}, {"steadiness": "C"}),
        ({"trend": Trend(2000, 2019, 0.02, 0.04)}, {"steadiness": "B"}),
        ({"trend": None}, {"steadiness": "B"}),
        ({"this_year": 2040}, {"recency": "D"}),
        ({"ends_in_shock": True}, {"recency": "B"}),
        ({"deaths": 500}, {"size": "C"}),
        ({"open_age": 75}, {"ages": "B"}),
        ({"ill_defined": 0.25}, {"ill-defined deaths": "C"}),
        ({"ill_defined": None}, {"ill-defined deaths": "B"}),
        ({"ill_defined": 0.5, "has_causes": False}, {}),
        (found("un_population", 2023), {"population figures": "B"}),
        (found("low_rates", 2022), {"registration": "D"}),
        ({"dips": [1990]}, {"registration": "C"}),
        ({"doubts": ["The fit did not converge."]}, {"plausibility": "D"}),
    ],
)
def test_each_weakness_lowers_its_own_criterion_alone(change, lowered):
    sound = Evidence(
        years=span(1960, 2023),
        this_year=2025,
        ends_in_shock=False,
        dips=[],
        deaths=90_000,
        open_age=85,
        has_causes=True,
        ill_defined=0.02,
        doubts=[],
        trend=Trend(2000, 2019, 0.02, 0.01),
        **found("icd_change", 1997),
    )
    verdicts = judge(replace(sound, **change))
    assert {name: x.grade for name, x in verdicts.items() if x.grade != "A"} == lowered
    for name, grade in lowered.items():
        assert "needs" in verdicts[name].reason or f"best grade is {grade}" in verdicts[name].reason


@pytest.mark.parametrize(("deaths", "swing"), [(100_000, 0.04), (400, 0.0)])
def test_the_trend_leaves_out_chance_and_the_pandemic(deaths, swing):
    years, random = np.arange(1990, 2024), np.random.default_rng(3)
    means = deaths * 0.98 ** (years - 2010.0) * np.exp(swing * (-1.0) ** years)
    counts = random.poisson(means * np.where(np.isin(years, (2020, 2021)), 1.5, 1))
    counts = counts.reshape(1, 1, 1, 1, -1) * 1.0
    cube = Cube(("A",), ("male",), ("all",), (0,), (*years,), counts, np.full(counts.shape, 1e7))
    trend = recent_trend(cube)
    assert trend[:2] == (2004, 2023) and trend.fall == pytest.approx(0.02, abs=0.005)
    assert trend.swing == pytest.approx(swing, abs=0.005 if swing else 0.03)
    assert recent_trend(cube.select(years=(2012, 2023))) is None
