"""The calibrated method on data that end in a pandemic, are short or volatile, or run to 110."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortdb
from mortdb.cube import Cube
from mortdb.demography.life_table import life_table
from mortdb.forecasting.calibrated import usual_trend
from mortdb.forecasting.calibrated.usual_trend import USUAL_TREND
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

AGES, SEXES = (0, 1, *range(5, 90, 5)), ("female", "male")


def simulated(years, excess=(), volatility=0.01, people=1e6, ages=AGES, seed=0):
    """Two sexes whose rates fall by 1.5% a year. `excess` multiplies some years' rates."""
    random, middle = np.random.default_rng(seed), np.array(ages) + 2.0
    schedule = 0.0002 + 0.004 * (middle < 3) + 1 / (1 + np.exp(11.2 - 0.104 * middle))
    period = -0.015 * (np.array(years) - 2019) + random.normal(0, volatility, len(years)).cumsum()
    period += np.log([dict(excess).get(year, 1.0) for year in years])
    rate = np.array([1, 1.55])[:, None, None] * schedule[:, None] * np.exp(period)
    exposure = np.broadcast_to(people * np.exp(-((middle / 88) ** 8))[:, None], rate.shape)
    deaths, exposure = random.poisson(rate * exposure)[None, :, None], exposure[None, :, None]
    return Cube(("S",), SEXES, ("all",), tuple(ages), tuple(years), deaths * 1.0, exposure.copy())


def until(cube, year):
    count = cube.years.index(year) + 1
    counts = {"deaths": cube.deaths[..., :count], "exposure": cube.exposure[..., :count]}
    return replace(cube, years=cube.years[:count], **counts)


def paths(cube, to, model="lee-carter", **settings):
    """Rates as [year, draw, sex, cause, age]."""
    fitted, _ = find_model(model).fit(cube, FitOptions())
    draws = Draws(fitted, ForecastSettings(to, draws=300, **settings))
    return np.array([each.rate[:, 0, ..., 0] for each in draws])


def expectancy(cube, to, *arguments, **settings):
    """At birth, as [year, draw, sex]."""
    rates = paths(cube, to, *arguments, **settings).sum(axis=3)
    return life_table(rates, cube.ages, cube.sexes).expectancy[..., 0]


def width(draws):
    return np.diff(np.quantile(draws, [0.025, 0.975], axis=0), axis=0)[0]


@given(st.floats(-1, 1.5), st.sampled_from(SEXES))
def test_the_usual_slopes_give_the_usual_gain(level, sex):
    ages = np.arange(110) + 0.5
    logs = np.log(0.0003 + 1 / (1 + np.exp(10.8 - 0.1 * ages)))[None] + level
    slopes = USUAL_TREND.slopes(logs, ages, [sex])
    before, after = (
        life_table(np.exp(each), range(110), [sex]).expectancy[0, 0]
        for each in (logs, logs + slopes)
    )
    usual = USUAL_TREND.yearly_gain(before + usual_trend.HEAD_START[sex])
    assert after - before == pytest.approx(usual, rel=0.08)


@pytest.mark.parametrize("model", ["lee-carter", "mlg-trend", "breakpoint"])
def test_a_pandemic_at_the_end_mostly_fades(model):
    cube = simulated(range(1990, 2022), excess={2020: 1.2, 2021: 1.25})
    before, after = (expectancy(until(cube, year), 2050, model)[-1] for year in (2019, 2021))
    shift = np.median(after, axis=0) - np.median(before, axis=0)
    assert (shift > -0.9).all() and (shift < 0).all()
    assert (width(after) < 1.3 * width(before)).all()


def test_with_no_shock_years_the_pandemic_is_the_new_normal():
    cube = simulated(range(1990, 2022), excess={2020: 1.2, 2021: 1.25})
    faded, kept = (np.median(expectancy(cube, 2030, shock_years=x)[-1]) for x in (None, ()))
    assert faded - kept > 1


def test_a_past_epidemic_does_not_widen_the_intervals():
    calm, hit = (simulated(range(1975, 2020), excess) for excess in ({}, {1990: 1.6}))
    assert width(expectancy(hit, 2040)[-1]) == pytest.approx(
        width(expectancy(calm, 2040)[-1]), 0.15
    )


@pytest.mark.parametrize("model", ["lee-carter", "mlg-lc"])
@pytest.mark.parametrize(
    "shares", [(0.15,), (0.15, 0.12, 0.05, 0.02), (0.001, 0.004, 0.01, 0.02, 0.03, 0.04, 0.05)]
)
def test_a_cause_that_appears_from_zero_is_no_trend(model, shares):
    onset = 2020 if len(shares) < 5 else 2005
    cube = simulated(range(onset - 15, onset + len(shares)), ages=AGES[-8:])
    new = np.round(cube.deaths * np.r_[np.zeros(15), shares])
    cube = replace(cube, causes=("old", "new"), deaths=np.concatenate([cube.deaths, new], axis=2))
    rates = paths(cube, onset + 30, model)
    last_seen = (new / cube.exposure)[0, :, 0, :, -1]
    lower, median, upper = np.quantile(rates[:, :, :, 1], [0.025, 0.5, 0.975], axis=1)
    assert (median < 1.15 * last_seen).all() and (median[-1] < median[0]).all()
    assert (upper / lower < 300).all()
    totals = np.median(rates.sum(axis=3), axis=1)
    assert (totals[-1] < totals[0]).all() and (totals[-1] > 0.4 * totals[0]).all()


def test_three_years_lean_on_the_usual_trend_with_a_wide_interval():
    short = simulated(range(2015, 2018), excess={2016: 0.93, 2017: 0.86})
    future = expectancy(short, 2047)
    gain = np.median(future[-1] - future[0], axis=0)
    assert (gain > 2.5).all() and (gain < 8).all()
    assert (
        width(future[-1]) > 1.3 * width(expectancy(simulated(range(1968, 2018)), 2047)[-1])
    ).all()


def test_a_turbulent_past_gives_wider_intervals():
    calm, turbulent = (simulated(range(1970, 2020), volatility=each) for each in (0.01, 0.05))
    assert (width(expectancy(turbulent, 2030)[-1]) > 2 * width(expectancy(calm, 2030)[-1])).all()


def test_rates_rise_with_age_in_every_path_though_the_oldest_are_few():
    rates = paths(simulated(range(1990, 2020), people=2000, ages=range(50, 108)), 2070)[:, :, :, 0]
    assert (np.diff(rates[..., 10:]) >= 0).all()
    steps = np.diff(np.log(np.median(rates[-1], axis=0)))[:, 35:]
    assert (steps > 0).all() and (steps < 0.25).all()


def test_the_sexes_keep_their_gap_and_the_causes_have_usable_bounds(real_cube):
    cube = real_cube("XEW", years="1968-2014")
    rates = paths(cube, 2070, "mlg-lc")[-1]
    women, men = life_table(rates.sum(axis=2), cube.ages, cube.sexes).expectancy[..., 0].T
    assert (men > women).mean() < 0.05 and 2 < np.median(women - men) < 5
    lower, upper = np.quantile(rates, [0.025, 0.975], axis=0)
    assert (upper / lower).max() < 1000 and np.median(upper / lower) < 50


def test_life_expectancy_in_2070_is_plausible_in_every_population_of_the_panel(shared):
    panel = pd.read_csv(shared / "panel/all_cause.csv.gz")
    for population, rows in panel.groupby("population"):
        table = rows.pivot(index=["sex", "age"], columns="year")
        ages, years = (tuple(sorted(set(rows[axis]))) for axis in ("age", "year"))
        counts = (
            table[x].to_numpy().reshape(1, 2, 1, len(ages), -1) for x in ("deaths", "exposure")
        )
        future = expectancy(Cube((population,), SEXES, ("all",), ages, years, *counts), 2070)[-1]
        median, upper = np.quantile(future, [0.5, 0.975], axis=0)
        assert median.max() < 96 and upper.max() < 105, population
        assert (future[:, 1] > future[:, 0]).mean() < 0.05, population


def test_a_fit_to_2020_values_an_annuity_much_as_one_to_2019_does(db, shared):
    db.load(shared / "data/hmd/to_2020")
    men, values = {"population": "GBRTENW", "sex": "male", "ages": "0-100", "scheme": "all"}, []
    for last in (2019, 2020):
        run = db.fit("lee-carter", years=(1980, last), **men)
        notes = db.forecast(run, to=2060, draws=400).attrs["notes"]
        values.append(db.annuity(run, interest=0.02, year=2021)["value"].item())
    assert values[1] == pytest.approx(values[0], rel=0.015)
    assert any("2020 (COVID-19)" in note for note in notes)


def test_one_calm_year_gives_no_cause_a_trend_and_no_excess():
    cube = simulated(range(2021, 2024), ages=AGES[-8:])
    growing = np.round(cube.deaths * [0.01, 0.1, 0.06])
    cube = replace(cube, causes=("a", "b"), deaths=np.concatenate([cube.deaths, growing], axis=2))
    with pytest.warns(mortdb.MortdbWarning, match="from only 3 fitted"):
        forecast = mortdb.fit("mlg-lc", cube).forecast(2050, draws=200)
    assert "No excess deaths are given for 2021-2022" in forecast.attrs["notes"][0]
    rates = forecast.query("cause == 'b'").groupby("year")["rate"].sum()
    assert rates[2050] < rates[2024]


def test_gains_slow_over_two_centuries_and_a_fading_war_is_no_alarm():
    medians = np.median(expectancy(simulated(range(1990, 2020)), 2219), axis=1)
    assert (medians[-1] - medians[99] < medians[99] - medians[0]).all() and medians.max() < 112
    war = simulated(range(1900, 1919), excess={1917: 4, 1918: 5})
    notes = mortdb.fit("lee-carter", war).forecast(1930, draws=200).attrs["notes"]
    assert any("1917-1918" in note for note in notes) and "plausible" not in " ".join(notes)
