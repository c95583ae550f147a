from dataclasses import asdict, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from mortdb.database.store import Store
from mortdb.errors import RunError
from mortdb.forecasting.intervals import summarise
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.results.tables import require_unchanged, run_tables, write_tables
from mortdb.runs.run import Run
from mortdb.selection import Selection
from mortdb.verbs.forecast import forecast
from mortdb.verbs.measure import read_timeline
from mortdb.verbs.runs import delete_runs, open_run, runs
from tests.simulated_cubes import simulated_cube

NAME = 'it\'s; a "run"'


@pytest.fixture(scope="module")
def run():
    cube, _ = simulated_cube(shape=(2, 2, 3, 4, 8))
    cube.deaths[1, 0, ..., 3] = np.nan
    cube = replace(cube, last_age=59)
    model, summary = find_model("m0").fit(cube, FitOptions())
    details = {
        "model": "mlg-lc",
        "selection": Selection.of(cube.populations),
        "options": FitOptions(),
        "seconds": 0.1,
    }
    return Run(name=NAME, fitted_model=model, **details, **asdict(summary))


@pytest.fixture
def store(db, run):
    """Two runs and no data: whatever reopens a run here needs only the run."""
    store = Store(db.path)
    with store.writing() as connection:
        for name in (NAME, "other"):
            write_tables(connection, name, run_tables(run))
    return store


def rows(store, sql, *parameters):
    with store.reading() as connection:
        return connection.execute(sql, parameters).fetchall()


def test_a_run_comes_back_exactly(store, run):
    again = open_run(store, NAME)
    assert again == run
    assert again.cube.fingerprint() == run.cube.fingerprint()
    assert again.cube.age_labels[-1] == "55-59"
    pd.testing.assert_frame_equal(again.parameters, run.parameters, check_exact=True)
    pd.testing.assert_frame_equal(again.fitted, run.fitted, check_exact=True)


def test_sql_rebuilds_the_fitted_probabilities_from_the_parameters(store):
    [(cells, worst)] = rows(
        store,
        """with p as (from parameters where run = 'other'), odds as (
               select population, sex, cause, a.age, k.year,
                      exp(a.estimate + b.estimate * k.estimate) as odds
               from p a join p b using (population, sex, cause, age)
                        join p k using (population, sex, cause)
               where (a.term, b.term, k.term) = ('alpha', 'beta', 'kappa'))
           select count(*), max(abs(probability / (1 - total) / odds - 1))
           from odds join fitted using (population, sex, cause, age, year)
                join (select * exclude (rate, probability), probability as total from fitted_totals)
                     using (run, population, sex, age, year)
           where run = 'other'""",
    )
    assert cells == 3 * 4 * (4 * 8 - 1)  # the year without data has no κ
    assert worst < 1e-12


def test_a_stored_forecasts_draws_can_be_made_again(store):
    forecast(store, NAME, to=2030, draws=100)
    frame = forecast(store, NAME, to=np.int64(2012), seed=5, draws=300)
    assert rows(store, "select count(*), max(year) from forecasts") == [(len(frame), 2012)]
    with store.reading() as connection:
        again = summarise(read_timeline(connection, NAME).paths)
    cell = "population = 'P1' and sex = 'male' and age = 45 and year = 2010"
    assert rows(store, f"select upper_95 from forecasts where {cell} and cause = 'c2'") == [
        (again.by_cause["upper_95"][1, 1, 2, 1, 2],)
    ]
    assert rows(store, f"select lower_50 from forecast_totals where {cell}") == [
        (again.all_causes["lower_50"][1, 1, 0, 1, 2],)
    ]


def test_deleting_clears_every_table_with_a_run_column(store):
    for name in (NAME, "other"):
        forecast(store, name, to=2010, draws=100)
    with store.writing() as connection:
        connection.execute("create table later as select run from runs")
    with pytest.raises(RunError, match="Did you mean 'other'"):
        delete_runs(store, NAME, "othre")
    assert len(runs(store)) == 2

    tables = rows(store, "select table_name from duckdb_columns() where column_name = 'run'")
    with store.reading() as connection:
        filled = [x for (x,) in tables if connection.execute(f"from {x} limit 1").fetchall()]
    assert {"later", "runs", "parameters", "fitted", "forecasts", "run_arrays"} <= set(filled)
    delete_runs(store, NAME)
    with store.reading() as connection:
        for table in filled:
            left = connection.execute(f"select distinct run from {table}").fetchall()
            assert left == [("other",)]


def test_results_are_not_stored_under_a_run_that_was_replaced_meanwhile(store, run):
    earlier = replace(run, fitted_at=run.fitted_at - timedelta(seconds=1))
    with store.reading() as connection, pytest.raises(RunError, match="deleted or replaced"):
        require_unchanged(connection, earlier)
