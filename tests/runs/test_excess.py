from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortdb.errors import MortdbWarning
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.runs.excess import EXCESS_TABLES, forecast_excess
from mortdb.runs.frames import cell_frame
from tests.simulated_shocks import calm_cube, with_shock

FIGURES = ["observed", "expected", "excess"]


def draws_of(cube, model="mlg-lc", **settings):
    model, _ = find_model(model).fit(cube, FitOptions.of())
    return Draws(model, ForecastSettings(cube.years[-1] + 1, draws=400, **settings))


def covers(rows, truth):
    return np.mean((rows["lower_95"] <= truth) & (truth <= rows["upper_95"]))


def test_later_years_do_not_move_the_excess():
    cube, _ = with_shock(calm_cube(0, range(2005, 2027), causes=3), range(2020, 2027), 0.2)
    settings = {"shock_years": (2020, 2021, 2022)}
    early = forecast_excess(draws_of(cube.select(years=(2005, 2022)), **settings))
    late = forecast_excess(draws_of(cube, **settings))
    for table in EXCESS_TABLES:
        pd.testing.assert_frame_equal(early.tables[table], late.tables[table])


@pytest.mark.parametrize(
    ("missing", "measured"),
    [
        (range(2020, 2022), [2022]),
        (range(2016, 2022), []),
        (range(2005, 2018), []),  # two calm years show no trend
        (range(2005, 2020), []),
    ],
)
def test_there_is_no_figure_without_calm_years_just_before(missing, measured):
    cube = calm_cube(0, range(2005, 2026))
    cube.deaths[..., np.isin(cube.years, missing)] = np.nan
    excess = forecast_excess(draws_of(cube))
    assert sorted(set(excess.tables["excess_deaths"].get("year", []))) == measured
    assert ("No excess deaths are given" in excess.text) == (not measured)


def test_a_sex_age_or_cause_without_earlier_data_has_no_figure():
    cube = calm_cube(0, range(2005, 2023), causes=3)
    cube.deaths[:, 0, :, :, :15] = cube.deaths[..., -1, :15] = cube.deaths[:, :, 1, :, :15] = np.nan
    rows = forecast_excess(draws_of(cube, "lee-carter")).tables["excess_deaths"]
    assert (set(rows["sex"]), set(rows["cause"]), rows["age"].max()) == ({"male"}, {"c0", "c2"}, 70)


def test_a_simulated_excess_is_recovered_and_its_intervals_cover():
    cells, totals, ratios = [], [], []
    for seed in range(20):
        calm = calm_cube(seed, range(2000, 2023), causes=3)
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
    assert f"{round(shocks['excess'][1]):,} in 2020-2021 (95% interval" in excess.text


@pytest.mark.parametrize(
    "labels", [{}, {"wider_groups": ("a", "b", "a"), "chapters": ("CH02", "CH07", "")}]
)
def test_a_cause_that_appears_with_the_shock_is_all_excess(labels):
    cube = replace(calm_cube(0, range(2005, 2025), causes=3), **labels)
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
    assert not forecast_excess(draws_of(calm)).text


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
    [note] = frame.attrs["notes"]
    assert "shocks: 2000-2001" in note and f"{total:,} in 2000-2001" in note
    with pytest.warns(MortdbWarning, match="ends in a shock.*Excess deaths") as warned:
        frame = db.forecast("run", to=2012, draws=100, shock_years="2010")
    assert stored_years() == [2010] and len(warned) == 1
    assert [note.kind for note in frame.attrs["notes"] if "shock" in note] == ["ends_in_shock"]
    frame = db.forecast("run", to=2012, draws=100, shock_years="1990")
    assert stored_years() == [] and "No excess deaths are given for 1990" in frame.attrs["notes"][0]
    db.forecast("run", to=2012, draws=100, shock_years="2000")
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
