"""What a cause's own past and its chapter say of its future, on simulated random walks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.cube import Cube
from mortdb.forecasting.calibrated.volatility import Volatility
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

AGES = (50, 60, 70, 80)


def walks(steps, years=40, people=1e7, seed=1):
    """A cause for each size of step, whose log rate walks alike at all ages and falls 2% a year."""
    random = np.random.default_rng(seed)
    moves = np.reshape(steps, (-1, 1, 1)) * random.standard_normal((len(steps), 1, years)) - 0.02
    rates = 0.001 * np.exp(np.arange(len(AGES))[:, None] / 2 + moves.cumsum(axis=-1))
    exposure = np.full((1, 1, 1, len(AGES), years), people)
    causes = tuple(f"cause_{each}" for each in range(len(steps)))
    deaths = random.poisson(rates * exposure).astype(float)
    return Cube(
        ("SIM",), ("male",), causes, AGES, tuple(range(2019 - years, 2019)), deaths, exposure
    )


def learned(cube):
    return Volatility(cube, cube.observed)


def spreads(cube):
    """The width of each cause's 95% interval ten years on, in the log of its rate at all ages."""
    model, _ = find_model("lee-carter").fit(cube, FitOptions())
    *_, last = Draws(model, ForecastSettings(cube.years[-1] + 10, draws=600, shock_years=()))
    return np.ptp(np.quantile(np.log(last.rate[:, 0, 0].sum(axis=(2, 3))), [0.025, 0.975], 0), 0)


@pytest.mark.parametrize("step", [0.015, 0.1])
def test_the_size_of_a_walks_steps_is_recovered(step):
    own = learned(walks([step] * 200)).own
    # Taking out the trend removes about a tenth of the variance.
    assert np.sqrt(np.mean(own**2)) == pytest.approx(0.95 * step, rel=0.08)


def test_an_ageing_population_is_no_wandering():
    cube = walks([0.02, 0.05], people=1e9)  # so many that chance plays no part
    older = np.ones(cube.exposure.shape)
    older[..., -1, 30:] = 3
    aged = replace(cube, deaths=cube.deaths * older, exposure=cube.exposure * older)
    assert learned(aged).own == pytest.approx(learned(cube).own, rel=0.02)


def test_a_lasting_jump_raises_the_risk_of_recoding_and_an_epidemic_does_not():
    cube = walks([0.01] * 3)
    cube.deaths[:, :, 1, :, 20] *= 1.5
    cube.deaths[:, :, 2, :, 20:] *= 1.5
    calm, epidemic, recoded = learned(cube).recoding_chance.ravel()
    assert epidemic == calm and recoded == pytest.approx(3 * calm)


def test_chance_in_a_few_deaths_is_taken_for_neither_wandering_nor_recoding():
    rare, unseen = walks([0.0] * 50, people=100), walks([0.0], years=2)
    assert np.median(learned(rare).yearly) < 2 * learned(unseen).yearly.item()
    assert learned(rare).recoding_chance == pytest.approx(learned(unseen).recoding_chance.item())


def test_years_that_lack_a_cause_tell_nothing_of_it():
    cube = walks([0.03, 0.08])
    whole = learned(cube.select(years=(cube.years[15], cube.years[-6])))
    cube.deaths[..., :15] = cube.deaths[..., -5:] = np.nan
    assert learned(cube).yearly == pytest.approx(whole.yearly)
    assert learned(cube).recoding_chance == pytest.approx(whole.recoding_chance)


def test_what_all_causes_share_is_no_wandering_of_their_own():
    cube = walks([0.02] * 50)
    shared = np.exp(np.random.default_rng(2).normal(0, 0.08, len(cube.years)).cumsum())
    own = learned(replace(cube, deaths=cube.deaths * shared)).own
    assert np.median(own) == pytest.approx(0.02, rel=0.3)


def test_intervals_follow_a_causes_own_past_and_its_chapter():
    cube = walks([0.01, 0.1, *[0.03] * 6])
    cube.deaths[:, :, 3] = cube.deaths[:, :, 2]
    calm, wild, one, twin = spreads(cube)[:4]
    assert wild > 1.8 * calm and one == pytest.approx(twin, rel=0.2)
    cancer, violence = spreads(replace(cube, chapters=("", "", "CH02", "CH17", *[""] * 4)))[2:4]
    assert cancer < 0.8 * one and violence > 1.5 * cancer


@settings(max_examples=25)
@given(st.integers(1, 12), st.sampled_from([1.0, 1e3, 1e7]), st.floats(0, 1), st.integers(0, 99))
def test_any_history_gives_a_volatility_and_a_chance(years, people, missing, seed):
    cube = walks([0.0, 0.3], years, people, seed)
    cube.deaths[np.random.default_rng(seed).random(cube.shape) < missing] = np.nan
    found = learned(cube)
    assert ((found.yearly > 0) & (found.yearly < 1)).all()
    assert ((found.recoding_chance > 0) & (found.recoding_chance < 0.5)).all()
