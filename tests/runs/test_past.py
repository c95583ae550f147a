"""The past of a run, on simulated populations."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortdb
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.lifetable import LifeExpectancy
from mortdb.measures.measure import measure_all
from mortdb.measures.standardise import StandardisedRates
from mortdb.runs.timeline import Scenario, Timeline
from mortdb.simulation.small_population import simulate_wandering_population

LAST = 2019


def timeline_of(cube, model="mlg-lc", **options):
    forecast = ForecastSettings(LAST + 2, **{"draws": 200, **options})
    return Timeline(mortdb.fit(model, cube), forecast)


def draws_in(timeline, years):
    return [each.rate for [each], _ in timeline.draws_by_year(years, [Scenario()])]


def regrouped(cube, first_ages, n_causes):
    places = [cube.ages.index(age) for age in first_ages]
    deaths, exposure = (np.add.reduceat(x, places, axis=3) for x in (cube.deaths, cube.exposure))
    deaths = np.add.reduceat(deaths, range(n_causes), axis=2)
    causes = cube.causes[:n_causes] if n_causes > 1 else ("all",)
    return replace(cube, ages=first_ages, causes=causes, deaths=deaths, exposure=exposure)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    model=st.sampled_from(["mlg-lc", "mlg-trend", "lee-carter", "li-lee", "pspline"]),
    n_causes=st.sampled_from([1, 3]),
    first_ages=st.sampled_from([(0, 1, *range(5, 90, 10)), (0, 15, 45, 55, 65, 75, 85)]),
    first=st.sampled_from([0, 3, 8]),
    length=st.sampled_from([1, 3, 6]),
    missing=st.sampled_from([np.s_[:, :, :, :], np.s_[:, :1, :, :], np.s_[:, :, :, 2:3]]),
    options=st.sampled_from([{}, {"target_improvement": 0.01}, {"jump_off": "observed"}]),
)
def test_no_figure_lies_outside_the_data_and_the_join_has_no_step(
    model, n_causes, first_ages, first, length, missing, options
):
    cube = regrouped(simulate_wandering_population(first, 5e7, 0.5)[0], first_ages, n_causes)
    cube.deaths[(*missing, slice(first, first + length))] = np.nan
    has_figure = cube.observed | (first > 0 and length <= 4)
    timeline = timeline_of(cube, model, **options)
    for each in (timeline, Timeline(timeline.run, None)):
        np.testing.assert_array_equal(np.isfinite(each.past_rates), has_figure)
        for rows in measure_all(each, [LifeExpectancy(), StandardisedRates()]).values():
            sexes = [cube.sexes.index(sex) for sex in rows["sex"]]
            is_whole = np.pad(has_figure.all(axis=(0, 2, 3)), [(0, 0), (0, 2)], constant_values=1)
            assert is_whole[sexes, rows["year"] - cube.years[0]].all()
            assert set(rows["basis"]) - {"forecast"} == {"smoothed" if each.forecast else "fitted"}

    is_many = cube.deaths >= 5000
    errors = np.log(timeline.past_rates * cube.exposure / cube.deaths.clip(1))
    assert np.abs(errors[is_many]).max() < 0.04
    last, following, after = np.log(np.median(draws_in(timeline, range(LAST, LAST + 3)), axis=1))
    assert np.abs(2 * following - last - after)[is_many[..., -1]].max() < 0.04


@pytest.fixture(scope="module")
def small():
    return timeline_of(
        regrouped(simulate_wandering_population(0, 1e5)[0], (0, 45, 65, 85), 1), draws=900
    )


def test_a_past_draw_and_the_path_of_its_number_share_their_last_state(small):
    past, future = (np.log(x[:, 0, 0, 0, 0]) for x in draws_in(small, [LAST, LAST + 1]))
    assert np.corrcoef(np.resize(past, len(future)), future)[0, 1] > 0.6


def test_a_year_is_drawn_alike_whichever_others_are_asked_for(small, monkeypatch):
    every = draws_in(small, small.run.cube.years)
    np.testing.assert_array_equal(draws_in(small, [2010])[0], every[10])
    np.testing.assert_allclose(small.past_rates[..., 10], every[10][0])
    monkeypatch.setattr("mortdb.forecasting.calibrated.past.MOST_HELD", 1)
    np.testing.assert_array_equal(draws_in(small, [2003, 2010])[1], every[10])


def test_few_deaths_are_shrunk_towards_the_truth():
    cube, truth = simulate_wandering_population(0, 1e5)
    smoothed, crude = timeline_of(cube).past_rates, cube.deaths / cube.exposure
    assert np.abs(smoothed - truth).mean() < 0.5 * np.abs(crude - truth).mean()


def test_the_past_lies_on_a_shock_a_disaster_and_a_new_cause():
    cube = regrouped(simulate_wandering_population(0, 5e7)[0], (0, 15, 45, 65, 75, 85), 3)
    cube.deaths[:, :, 0, :, :17] = 0
    cube.deaths[:, :, 0, :, 18:] *= 0.2
    cube.deaths[:, :, 1, :, 17] *= 1.3
    cube.deaths[:, :, 2, 1, 8] *= 1.6
    deaths = timeline_of(cube, shock_years=(2017,)).past_rates * cube.exposure
    is_many = cube.deaths >= 2000
    np.testing.assert_allclose(deaths[is_many], cube.deaths[is_many], rtol=0.05)
    assert not deaths[:, :, 0, :, :17].any()


@pytest.mark.parametrize("has_forecast", [True, False])
def test_the_interval_of_a_short_gap_shows_it(has_forecast):
    cube = regrouped(simulate_wandering_population(0, 5e7)[0], (0, 1, *range(5, 90, 10)), 1)
    cube.deaths[..., 10:12] = np.nan
    timeline = timeline_of(cube, "lee-carter")
    timeline = timeline if has_forecast else Timeline(timeline.run, None)
    rows = measure_all(timeline, [LifeExpectancy(ages=[0])])["life_expectancy"]
    width = (rows["upper_95"] - rows["lower_95"]).groupby(rows["year"]).mean()
    assert width[2010] > 2 * width[2009]


@pytest.mark.parametrize("people", [20_000, 50_000_000])
@pytest.mark.slow
def test_intervals_hold_the_truth(people):
    trial = runpy.run_path(Path(__file__).parents[2] / "benchmarks/smoothed_past.py")["trial"]
    held = np.mean([trial(people, seed, is_steady=False) for seed in range(100, 104)], axis=0)
    assert min(held[:4]) >= 0.88  # four populations; the benchmark has enough to ask for 92%
