from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from mortdb.errors import MortdbWarning
from mortdb.forecasting.calibrated.excess import smoothed_gaps
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.runs.excess import EXCESS_TABLES, forecast_excess
from mortdb.runs.frames import cell_frame
from tests.simulated_shocks import calm_cube, with_shock

FIGURES = ["observed", "expected", "excess"]


def draws_of(cube, **settings):
    model, _ = find_model("mlg-lc").fit(cube, FitOptions.of())
    return Draws(model, ForecastSettings(cube.years[-1] + 1, draws=400, **settings))


def covers(rows, truth):
    return np.mean((rows["lower_95"] <= truth) & (truth <= rows["upper_95"]))


def test_the_paths_have_the_moments_of_statsmodels_smoother():
    years = (1993, 1996, 1997)
    method = draws_of(calm_cube(0, range(1985, 2000)), shock_years=years).method
    history, state, shapes = method.history, method.state, method.shapes
    n_ages, knots = shapes.to_ages.shape
    correction = np.outer(shapes.to_ages @ state.slope_correction[0], np.arange(-14, 1))
    gaps = np.where(method.shocks.mask[0], np.nan, history.gaps[0] - correction)

    theirs = KalmanSmoother(n_ages, 2 * knots, tolerance=0)
    theirs.bind(gaps.T.copy())
    theirs["design"] = design = np.hstack([shapes.to_ages, 0 * shapes.to_ages])
    theirs["obs_cov"] = np.dstack([state.transitory[0] + np.diag(v) for v in history.noise[0].T])
    theirs["transition"], theirs["selection"] = shapes.step, np.eye(2 * knots)
    level, slope = (
        np.kron(np.diag([1, 0]), state.level[0]),
        np.kron(np.diag([0, 1]), state.slope[0]),
    )
    theirs["state_cov"] = np.dstack([level * s + slope for s in np.roll(state.shifts[0], -1)])
    first = np.kron(np.diag([4, 0]), np.eye(knots)) + slope / (1 - shapes.slope_step[0, 0] ** 2)
    theirs.initialize_known(np.zeros(2 * knots), first)
    smoothed = theirs.smooth()

    random, errors_in = np.random.default_rng(0), {}

    def noise(covariance):
        return random.multivariate_normal(np.zeros(2 * knots), covariance[0], 20_000).T[None]

    for year, mean, errors in smoothed_gaps(method, noise):
        expected = design @ smoothed.smoothed_state[:, year] + correction[:, year]
        np.testing.assert_allclose(mean[0, :, 0], expected, atol=1e-6)
        variance = np.diag(design @ smoothed.smoothed_state_cov[..., year] @ design.T)
        np.testing.assert_allclose(errors[0].var(axis=1), variance, rtol=0.05)
        errors_in[1985 + year] = errors[0]
    assert sorted(errors_in) == list(years)
    lagged = np.diag(design @ smoothed.smoothed_state_autocov[..., 1996 - 1985] @ design.T)
    np.testing.assert_allclose((errors_in[1996] * errors_in[1997]).mean(axis=1), lagged, rtol=0.1)


@pytest.mark.parametrize("last_year", [2022, 2026])
def test_a_simulated_excess_is_recovered_and_its_intervals_cover(last_year):
    cells, totals, ratios = [], [], []
    for seed in range(20):
        calm = calm_cube(seed, range(2000, last_year + 1), causes=3)
        cube, added = with_shock(calm, [2020, 2021, 2022], 0.2)
        tables = forecast_excess(draws_of(cube)).tables
        added = added[0, ..., 20:23].transpose(0, 3, 2, 1)  # [sex, year, age, cause]
        order = ["sex", "year", "age", "cause"]
        cells.append(covers(tables["excess_deaths"].sort_values(order), added.ravel()))
        yearly = tables["excess_death_totals"].sort_values(order[:2])
        totals.append(covers(yearly, added.sum(axis=(2, 3)).ravel()))
        ratios.append(tables["excess_deaths_by_shock"]["excess"].item() / added.sum())
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert 0.92 < np.mean(cells) < 0.985
    assert np.mean(totals) > 0.85


def test_central_figures_add_up_and_missing_cells_have_no_row():
    cube = calm_cube(0, range(2005, 2024), causes=3, people=1e5)
    cube.deaths[0, 0, :, 2, -3] = np.nan
    excess = forecast_excess(draws_of(cube, shock_years=(2010, 2020, 2021)))
    cells = excess.tables["excess_deaths"]
    assert len(cells) == 2 * 3 * 9 * 3 - 3
    assert cells["observed"].sum() == np.nansum(cube.deaths[..., [5, 15, 16]])
    for table in EXCESS_TABLES[:-1]:
        rows = excess.tables[table]
        keys = [key for key in ("sex", "year", "age", "cause") if key in rows]
        sums = cells.groupby(keys)[FIGURES].sum()
        pd.testing.assert_frame_equal(rows.set_index(keys).sort_index()[FIGURES], sums, rtol=1e-9)
        assert covers(rows, rows["excess"]) == 1
    shocks = excess.tables["excess_deaths_by_shock"]
    assert shocks[["first_year", "last_year"]].values.tolist() == [[2010, 2010], [2020, 2021]]
    assert shocks["excess"].sum() == pytest.approx(cells["excess"].sum())
    assert f"{round(shocks['excess'][1]):,} in 2020-2021 (95% interval" in excess.notes[0]


def test_a_cause_that_appears_with_the_shock_is_all_excess():
    cube = calm_cube(0, range(2005, 2025), causes=3)
    cube.deaths[:, :, 2, :, :15] = 0
    cube.deaths[:, :, 2, :, 18:] //= 10
    rows = forecast_excess(draws_of(cube)).tables["excess_deaths_by_cause"].query("cause == 'c2'")
    assert len(rows) == 6 and (rows["expected"] == 0).all()
    assert (rows["lower_95"] == rows["observed"]).all() and (rows["observed"] > 0).all()


def test_only_populations_with_a_shock_have_rows():
    calm = calm_cube(0, range(1970, 2000))
    hit, added = with_shock(calm_cube(1, range(1970, 2000)), [1985], 0.5)
    deaths, exposure = np.concatenate([calm.deaths, hit.deaths]), calm.exposure.repeat(2, axis=0)
    both = replace(calm, populations=("A", "B"), deaths=deaths, exposure=exposure)
    excess = forecast_excess(draws_of(both))
    assert all(set(rows["population"]) == {"B"} for rows in excess.tables.values())
    assert excess.tables["excess_deaths"]["excess"].sum() == pytest.approx(added.sum(), rel=0.15)
    assert not forecast_excess(draws_of(calm)).notes


def test_each_forecast_replaces_the_stored_excess(simulated_copy):
    db = simulated_copy

    def stored_years():
        counts = [len(db.query(f"from {table}")) for table in EXCESS_TABLES]
        assert all(counts) or not any(counts)
        return db.query("select distinct year from excess_deaths order by year")["year"].tolist()

    db.fit("mlg-lc", population="XAA", sex="male", ages="60-85", years="1990-2010", name="run")
    frame = db.forecast("run", to=2012, draws=100, shock_years="2000-2001")
    assert stored_years() == [2000, 2001]
    total = round(db.query("select sum(excess) from excess_deaths").iloc[0, 0])
    assert any(f"{total:,} in 2000-2001" in note for note in frame.attrs["notes"])
    with pytest.warns(MortdbWarning, match="later years alone"):
        frame = db.forecast("run", to=2012, draws=100, shock_years="1990")
    assert stored_years() == [1990]
    [note] = (each for each in frame.attrs["notes"] if each.kind == "excess_deaths")
    assert note in db.query("from forecast_settings")["warnings"][0]
    assert note not in db.standardise("run").attrs["notes"]
    db.forecast("run", to=2012, draws=100, method="classic")
    assert stored_years() == []


def test_a_batch_stores_the_excess(db, tmp_path):
    cube = calm_cube(0, range(2005, 2024))
    cells = cell_frame("", cube, cube.years, {"deaths": cube.deaths, "exposure": cube.exposure})
    db.load(cells.drop(columns=["run", "cause"]), simulated=True)
    plan = 'populations = ["SIM"]\nmodels = ["lee-carter"]\nforecast_to = 2025\ndraws = 100\n'
    (tmp_path / "plan.toml").write_text(plan + 'scheme = "all"\n')
    assert set(db.batch(tmp_path / "plan.toml", workers=1)["status"]) == {"done"}
    assert len(db.query("from excess_death_totals")) == 2 * 3
