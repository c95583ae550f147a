"""Simulated pension schemes, whose true rates are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression

import mortdb
from mortdb.cube import Cube
from mortdb.database.empty_ages import with_empty_ages
from mortdb.forecasting.calibrated.reconciliation import rising
from mortdb.forecasting.calibrated.smoothing import AgeSmoother
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.observed import ObservedRates
from mortdb.runs.closing import Closing

AGES, YEARS = np.arange(60, 106), np.arange(2010, 2020)
RATE = 1 / (1 + np.exp(-0.12 * (AGES - 101.5)))


def scheme(lives, growth=0.0, random=None, ages=36):
    """Without `random`, the deaths are those expected."""
    people = np.exp(-(RATE + growth).cumsum())[:ages]
    exposure = (lives * people / people.sum())[:, None] * np.ones((1, 1, 1, 1, len(YEARS)))
    deaths = exposure * RATE[:ages, None]
    deaths = deaths if random is None else random.poisson(deaths).astype(float)
    labels = ("SIM",), ("male",), ("all",), tuple(AGES[:ages].tolist()), tuple(YEARS.tolist())
    return Cube(*labels, deaths, exposure)


@pytest.mark.parametrize("ages", [25, 36])
def test_a_small_schemes_forecast_is_smooth_and_has_its_level(ages):
    random, ratios = np.random.default_rng(0), []
    for _ in range(4):
        model = mortdb.fit("mlg-lc", scheme(2000, random=random, ages=ages)).fitted_model
        [rates] = Draws(model, ForecastSettings(2020, draws=200))
        median = np.median(rates.rate, axis=0).ravel()[:24]
        ratios.append(np.log(median / RATE[:24]))
    assert abs(np.mean(ratios)) < 0.1
    assert np.abs(np.diff(ratios, 2)).mean() < 0.03


def test_many_deaths_keep_a_step_that_few_do_not():
    stepped = (np.log(RATE[:36]) + 0.2 * (AGES[:36] == 75))[:, None]
    many, few = (AgeSmoother(scheme(1), np.full((36, 1), x))(stepped) for x in (1e7, 10))
    assert many == pytest.approx(stepped, abs=0.002)
    assert few[:, 0] == pytest.approx(np.log(RATE[:36]), abs=0.05)


def test_each_path_is_made_to_rise_alone_and_keeps_its_deaths():
    random = np.random.default_rng(0)
    rates = RATE * random.lognormal(0, 0.2, (300, len(AGES)))
    people = np.exp(-RATE.cumsum())
    risen = rising(rates.T, people).T
    assert (np.diff(risen) >= 0).all()
    assert risen @ people == pytest.approx(rates @ people)
    assert risen == pytest.approx(
        np.array([isotonic_regression(x, weights=people).x for x in rates])
    )


@pytest.mark.parametrize("growth", [-0.05, 0, 0.1])
def test_the_closure_does_not_depend_on_how_old_the_members_are(growth):
    model = ObservedRates(scheme(500, growth))
    rate, _ = Closing(model).close(2019, model.fitted().rate[None, ..., -1], np.zeros((1, 1, 1, 2)))
    closed, truth = (np.exp(-x[:35].cumsum()).sum() for x in (rate.ravel(), RATE))
    assert closed == pytest.approx(truth, rel=0.02)


def test_an_age_without_figures_is_empty_only_above_a_thin_one_and_without_deaths():
    exposure = [500, np.nan, 4, np.nan, np.nan, np.nan, 1]
    cells = pd.DataFrame({"age": range(7), "exposure": exposure, "deaths": [9, 0, 1, 0, 0, 1, 1]})
    cells = cells.assign(population="SIM", sex="male", year=2019, cause="all", last_age=cells.age)
    for rows in (cells[::-1], cells.drop(index=4)):
        found = with_empty_ages(rows).sort_values("age")["exposure"]
        np.testing.assert_array_equal(found, [500, np.nan, 4, 0, 0, np.nan, 1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_file_of_one_sex_with_no_rows_for_empty_ages_forecasts(tmp_path):
    random = np.random.default_rng(0)
    rows = pd.DataFrame([(y, x) for y in YEARS for x in AGES], columns=["year", "age"])
    people = random.poisson(scheme(800, ages=len(AGES)).exposure[0, 0, 0].T).ravel()
    deaths = random.binomial(people, -np.expm1(-np.tile(RATE, len(YEARS))))
    rows = rows.assign(population="SIM", sex="male", deaths=deaths, exposure=people - deaths / 2)
    db = mortdb.connect(tmp_path / "scheme.duckdb")
    db.load(rows[people > 0])
    notes = db.forecast(population="SIM", to=2050, draws=200, name="run").attrs["notes"]
    assert [note.kind for note in notes].count("small_population") == 1
    assert len(notes) <= 3, notes
    truth = (np.exp(-RATE[5:].cumsum()) / 1.03 ** np.arange(1, len(AGES) - 4)).sum()
    observed = db.annuity(population="SIM", interest=0.03).iloc[0]
    assert observed.lower_95 < truth < observed.upper_95
    assert db.annuity("run", interest=0.03).value.iloc[0] == pytest.approx(truth, rel=0.12)
