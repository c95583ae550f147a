"""The atlas's track record and the drivers of its forecasts, on simulated cubes."""

import numpy as np
import pytest

from mortdb.cube import Cube
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.jobs.atlas.history import TrackRecord, backtest_windows, split_at
from mortdb.jobs.atlas.observed import observed_expectancy
from mortdb.jobs.job import Job
from mortdb.models.options import FitOptions
from mortdb.reporting.findings.drivers import gain_sentences
from mortdb.runs.drivers import forecast_drivers
from mortdb.selection import Selection
from tests.simulated_shocks import calm_cube, with_shock


def test_a_window_across_the_pandemic_scores_every_other_year_by_cause():
    calm = calm_cube(0, range(2006, 2028), causes=2, step=0.001, transitory=0.001)
    cube, _ = with_shock(calm, [2020, 2021], 0.3)
    cube.deaths[:, 0, 1] = 0  # women do not die of the second cause
    windows = backtest_windows(cube.years)
    assert windows == [(2017, 2027)] and backtest_windows(cube.years[:-1]) == []
    tables = Job(
        *("run", "lee-carter", Selection(("SIM",)), cube),
        forecast=ForecastSettings(0, draws=100),
        windows=(split_at(cube, *windows[0]),),
        supplement=TrackRecord("six", cube),
    ).run()[0]
    for table in ("backtest_cells", "backtest_totals", "atlas_track_record", "atlas_cause_record"):
        assert set(tables[table]["year"]) == {2018, 2019, *range(2023, 2028)}
    rows = tables["atlas_cause_record"].query("year == 2027").set_index(["sex", "cause"])
    assert [*rows.index] == [("female", "c0"), ("male", "c0"), ("male", "c1")]
    deaths = cube.deaths[0, 1, 1].sum(axis=0)  # the people never change
    assert [*rows.loc[("male", "c1"), ["observed", "no_change"]]] == pytest.approx(deaths[[21, 11]])
    scored = tables["backtest_deaths"].query("year == 2027").set_index(["sex", "cause"])
    assert [*rows["predicted"]] == pytest.approx([*scored["predicted"][rows.index]], rel=0.01)


def drivers_of(cube):
    model, _ = find_model("lee-carter").fit(cube, FitOptions.of())
    draws = Draws(model, ForecastSettings(cube.years[-1] + 20, draws=100))
    return forecast_drivers(draws, observed_expectancy(cube)).iloc[-1]


def test_a_stalled_population_is_said_to_gain_by_the_usual_trend():
    ages = np.array([0, 1, *range(5, 100, 5)])
    middle = ages + np.diff(ages, append=100) / 2
    by_age = 0.02 * np.exp(-2 * middle) + 3e-4 + 3e-5 * np.exp(0.098 * middle)
    rate = by_age[:, None] * np.exp(0.002 * np.arange(31)) * np.ones((1, 2, 1, 1, 1))
    labels = ("SIM",), ("female", "male"), ("all",), (*ages.tolist(),), (*range(1990, 2021),)
    stalled = Cube(*labels, (1e6 * rate).round(), np.full(rate.shape, 1e6))
    row = drivers_of(stalled.select(years=(1990, 2019)))
    start = level = observed_expectancy(stalled).query("age == 0").expectancy.iloc[-1]
    for _ in range(20):  # the manual's usual gain, for men
        level += 0.1 + 0.109 / (1 + np.exp((level - 83.5) / 2))
    assert row.usual_gain == pytest.approx((level - start) / 20, abs=0.01)
    assert -0.08 < row.own_gain < -0.01
    assert row.recovery_gain == 0 and row.gain == pytest.approx(row.usual_gain + row.own_gain)
    said = gain_sentences(row, "Men")
    assert "takes away" in said and "2005 to 2019 it lost 0.02" in said and "faster" in said

    # Four fifths of a shock fades, and its year has no part in the recent trend.
    hit, _ = with_shock(stalled, [2020], 0.2)
    lost = [observed_expectancy(x).query("age == 0").expectancy.iloc[-1] for x in (stalled, hit)]
    after = drivers_of(hit)
    assert 20 * after.recovery_gain == pytest.approx(0.8 * (lost[0] - lost[1]), rel=0.1)
    assert after.recent_gain == pytest.approx(row.recent_gain)
