"""Each cause keeps its own years, on simulated tables in which dementia starts late."""

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.database.age_grid import regroup_cube
from mortdb.database.cubes import read_cube
from mortdb.database.holdouts import read_split
from mortdb.results.tables import read_run
from mortdb.selection import Selection

YEARS, AGES, FIRST_DEMENTIA = range(1990, 2014), (0, 40, 60, 80), 2002
SHARES = {"lung_cancer": 0.1, "prostate_cancer": 0.05, "dementia": 0.05, "other": 0.8}
CODES = "group,icd10\nlung_cancer,C33-C34\nprostate_cancer,C61\ndementia,F01-F03\n"
KEYS = ["population", "sex", "year", "age"]


def simulated_rows(population, dementia_years):
    index = pd.MultiIndex.from_product(
        [[population], ["female", "male"], YEARS, AGES, SHARES], names=[*KEYS, "cause"]
    )
    rows = index.to_frame(index=False)
    rate = np.exp(-7 + rows["age"] / 16 - 0.015 * (rows["year"] - 1990)) * rows["cause"].map(SHARES)
    rate *= (rows["cause"] != "prostate_cancer") | (rows["sex"] == "male")
    rows["deaths"] = np.random.default_rng(1).poisson(1e5 * rate)
    rows.loc[(rows["cause"] == "dementia") & ~rows["year"].isin(dementia_years), "cause"] = "other"
    return rows.groupby([*KEYS, "cause"], as_index=False).sum().assign(exposure=1e5)


LATE = simulated_rows("LATE", range(FIRST_DEMENTIA, 2014))
EARLY = simulated_rows("EARLY", range(1990, FIRST_DEMENTIA))


def totals(rows):
    return rows.groupby(KEYS, as_index=False).agg({"deaths": "sum", "exposure": "max"})


def as_array(rows):
    return rows.set_index(["sex", "age", "year"])["deaths"].to_xarray().to_numpy()


def years_given(cube):
    return dict(zip(cube.causes, cube.observed[0, 0].any(axis=1).sum(axis=-1), strict=True))


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    (folder / "mine.csv").write_text(CODES)
    db = mortdb.connect(folder / "simulated.duckdb")
    db.add_scheme(folder / "mine.csv")
    with_total = pd.concat([EARLY, totals(EARLY).assign(cause="all causes")])
    db.load(pd.concat([LATE, with_total]), scheme="mine")
    return db


def stored(db, name):
    with db.reading() as connection:
        return read_run(connection, name)


def read(db, population, **selection):
    with db.reading() as connection:
        return read_cube(connection, Selection.of(population, scheme="mine", **selection))


@pytest.mark.parametrize("rows", [LATE, EARLY], ids=["late", "early"])
def test_a_cause_that_a_table_leaves_out_is_missing_and_counts_in_the_total(db, rows):
    cube = read(db, rows["population"].iloc[0])
    assert years_given(cube) == {**dict.fromkeys(SHARES, 24), "dementia": 12, "other": 12}
    np.testing.assert_array_equal(cube.all_causes().deaths[0, :, 0], as_array(totals(rows)))
    assert cube.chapters == ("CH02", "CH02", "CH05", "")
    assert [note.kind for note in cube.notes] == ["own_histories"]


@pytest.mark.parametrize("has_total", [False, True])
def test_a_frame_gives_the_same_histories(has_total):
    rows = pd.concat([LATE, totals(LATE).assign(cause="all causes")]) if has_total else LATE
    cube = mortdb.Cube.from_frame(rows)
    assert years_given(cube) == {**dict.fromkeys(SHARES, 24), "dementia": 12, "other": 12}
    np.testing.assert_array_equal(cube.all_causes().deaths[0, :, 0], as_array(totals(LATE)))


def test_totals_follow_selections_and_wider_ages(db):
    cube = read(db, "LATE")
    part = regroup_cube(cube.select(sex="male", years="1995-2005"), (0, 60), None)
    expected = np.add.reduceat(as_array(totals(LATE))[1, :, 5:16], [0, 2])
    np.testing.assert_array_equal(part.all_causes().deaths[0, 0, 0], expected)
    cube.total_deaths[0, 0, 0, 0, 0] += 1
    assert cube.fingerprint() != read(db, "LATE").fingerprint()


def test_causes_that_a_backtest_never_sees_are_one_cause_in_its_holdout_too(db):
    with db.reading() as connection:
        selection = Selection.of("LATE", scheme="mine")
        _, training, holdout = read_split(connection, selection, 1990, (2003, 2004, 2013))
    assert training.causes == holdout.causes == ("lung_cancer", "prostate_cancer", "unresolved")
    deaths = np.concatenate([training.deaths, holdout.deaths], axis=-1)
    np.testing.assert_array_equal(deaths.sum(axis=2)[0], as_array(totals(LATE)))


@pytest.mark.parametrize("population", ["LATE", "EARLY"])
def test_a_default_forecast_fits_and_stores_every_causes_own_years(db, population):
    db.forecast(population=population, scheme="mine", to=2016, draws=100, name=population)
    run = stored(db, population)
    model = run.fitted_model
    assert run.model == "lee-carter"
    assert model.cube.fingerprint() == read(db, population).fingerprint()
    assert (model.residuals().weight[0, 0].any(axis=1).sum(axis=-1) == [24, 24, 12, 12]).all()
    assert model.fitted().rate[0, 0, 1].max() < 1e-20  # women's prostate cancer
    assert not any("prostate" in note for note in run.notes)


def test_the_multinomial_gives_way_where_it_would_drop_years(db):
    db.fit("mlg-lc", population="LATE", scheme="mine", name="joint")
    weight = stored(db, "joint").fitted_model.residuals().weight
    assert weight[0, 0, 0].all()
