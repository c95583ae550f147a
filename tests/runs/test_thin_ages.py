from dataclasses import replace

import numpy as np
import pytest

import mortdb
from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.backtesting import Trial, run_trials
from mortdb.selection import Selection


@pytest.fixture(scope="module")
def cube():
    """Simulated single ages from 70 to 110+, with no one alive at the oldest."""
    ages, years = np.arange(70, 111), np.arange(2000, 2016)
    rate = 0.02 * np.exp(0.11 * (ages[:, None] - 70) - 0.01 * (years - 2000))
    exposure = np.floor(20_000 * np.exp(-rate.cumsum(axis=0)))[None, None, None]
    deaths = np.random.default_rng(0).poisson(rate * exposure).astype(float)
    labels = ("SIM",), ("male",), ("all",), tuple(ages.tolist()), tuple(years.tolist())
    return Cube(*labels, deaths, exposure)


@pytest.mark.parametrize("model", ["lee-carter", "mlg-lc", "mlg-trend", "breakpoint"])
def test_thin_top_ages_are_pooled_with_a_note(cube, model):
    run = mortdb.fit(model, cube)
    assert 95 < run.cube.ages[-1] < 106 and f"pooled as {run.cube.ages[-1]}+" in run.notes[0]
    for name in ("deaths", "exposure"):
        assert np.array_equal(*(getattr(each, name).sum(axis=3) for each in (run.cube, cube)))
    rate = run.fitted_model.fitted().rate.mean(axis=-1).ravel()
    assert rate[-1] > rate[-5] > rate[-10]


def test_a_model_that_can_fit_every_age_keeps_them(cube):
    assert mortdb.fit("observed", cube).cube.ages == cube.ages


def test_pooling_does_not_hide_an_error_in_the_data(cube):
    exposure = cube.exposure.copy()
    exposure[..., 15, 3] = 10
    with pytest.raises(ModelError, match="age 85, in 2003"):
        mortdb.fit("mlg-lc", replace(cube, exposure=exposure))


def test_a_backtest_scores_the_model_and_its_baseline_on_the_same_pooled_ages(cube):
    training, holdout = cube.select(years=(2000, 2012)), cube.select(years=(2013, 2015))
    selection, settings = Selection(("SIM",), ("male",)), ForecastSettings(2015, draws=100)
    trial = Trial("lee-carter", selection, FitOptions(), settings, training, holdout)
    outcomes = run_trials([trial, trial.baseline()], Workers(1))
    model, baseline = (each.tables["backtest_cells"] for each in outcomes)
    assert model.age.max() == baseline.age.max() < 106
    assert model.observed.sum() == baseline.observed.sum() == holdout.deaths.sum()
