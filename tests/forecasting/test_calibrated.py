from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.simulation.cubes import simulate_cube


def paths(name, cube, years=10, draws=400, shock_years=None, **options):
    model, _ = find_model(name).fit(cube, FitOptions.of(**options))
    found = Draws(
        model, ForecastSettings(cube.years[-1] + years, draws=draws, shock_years=shock_years)
    )
    return [np.concatenate(each, axis=-1) for each in zip(*found, strict=True)]


def test_a_coding_break_is_a_level_shift_and_not_a_trend():
    cube, _ = simulate_cube("mlg-trend", FitOptions(), (1, 1, 3, 8, 30), seed=1)
    deaths = cube.deaths.copy()
    deaths[:, :, 0, :, 22:] *= 0.6
    deaths[:, :, 1] += cube.deaths[:, :, 0] - deaths[:, :, 0]

    def change(cube):
        median = np.log(np.median(paths("mlg-lc", cube)[0], axis=0))[0, 0, 0]
        return (median[:, -1] - median[:, 0]).mean()

    # A random walk with drift would add log(0.6) / 29 a year: 0.16 over these nine years.
    assert change(replace(cube, deaths=deaths)) == pytest.approx(change(cube), abs=0.05)


def test_a_down_weighted_shock_is_not_carried_forward():
    cube, _ = simulate_cube("mlg-trend", FitOptions(), (1, 1, 1, 8, 30), seed=1)
    shocked = replace(cube, deaths=cube.deaths * np.where(np.array(cube.years) == 2019, 1.2, 1))

    def level(cube, **options):
        return np.log(
            np.median(paths("lee-carter", cube, shock_years=(), **options)[0], axis=0)
        ).mean()

    assert level(shocked) - level(cube) > 0.1
    for options in ({"exclude_years": 2019}, {"weights": {2019: 0.05}}):
        assert level(shocked, **options) == pytest.approx(level(cube), abs=0.03)


@settings(max_examples=8)
@given(
    st.sampled_from(["mlg-lc", "mlg-ll", "mlg-trend", "li-lee"]),
    st.sampled_from([300, 10**6]),
    st.integers(3, 12),
    st.integers(0, 99),
)
def test_every_draw_is_a_set_of_probabilities(name, people, years, seed):
    cube, _ = simulate_cube(name, FitOptions(), (2, 1, 3, 4, years), seed, people)
    rate, probability = paths(name, cube, years=50, draws=100)
    assert np.isfinite(rate).all() and (rate > 0).all()
    assert (probability > 0).all() and (probability.sum(axis=3) <= 1 + 1e-9).all()
    assert np.median(rate.sum(axis=3), axis=0).max() < 0.5


@pytest.mark.parametrize("name", ["mlg-ll", "li-lee", "nested-li-lee"])
def test_fifty_years_on_countries_stay_together_and_mortality_has_fallen(real_cube, name):
    cube = real_cube(["DNK", "SWE", "XEW"], sex="female", years="1968-2005", ages="50-85")
    totals = np.log(np.median(paths(name, cube, years=50)[0].sum(axis=3), axis=0))[:, 0]
    gaps = totals - totals.mean(axis=0)
    assert np.abs(gaps[..., -1] - gaps[..., 24]).max() < 0.1
    assert ((totals[..., -1] - totals[..., 0]) > -2).all()
    assert ((totals[..., -1] - totals[..., 0]) < -0.1).all()


def test_a_long_series_by_single_age_keeps_sound_intervals(db, shared):
    db.load(*(shared / f"data/hmd/GBRTENW/{each}_1x1.txt" for each in ("Deaths", "Exposures")))
    pensioners = {"population": "GBRTENW", "scheme": "all", "ages": "60-90", "years": "1930-2006"}
    result = db.backtest("lee-carter", holdout="2007-2016", paths=300, **pensioners)
    assert result.summary["coverage_95"].iloc[0] > 0.85
    assert result.summary["weighted_error"].iloc[0] < 0.08


def test_one_odd_year_in_a_sparse_cell_is_not_carried_forward(real_cube):
    cube = real_cube("DNK", sex="female", years="1980-2005", scheme="chapter")
    cause, age = cube.causes.index("CH15"), cube.ages.index(25)
    rate, _ = paths("mlg-lc", cube, years=1)
    deaths = np.median(rate[:, 0, 0, cause, age]) * cube.exposure[0, 0, 0, age, -1]
    assert cube.deaths[0, 0, cause, age].max() > 15 and deaths < 3
