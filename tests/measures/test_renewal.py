"""A new forecast or fit keeps a run's scenarios, and makes its stored measures again."""

import pandas as pd
import pytest

from mortdb.files import resource_folder
from mortdb.measures.annuity import Annuity
from mortdb.measures.registry import measure_tables

SELECTED = {"population": "XAA", "sex": "male", "years": "2000-2009", "scheme": "all"}


def store_measures(db, run):
    db.lifetable(run, closure="flat")
    db.scenario(run, name="half", shock={"all": 0.5})
    db.annuity(run, age=[100, 105], interest=0.02, scenario="half")
    db.annuity(run, age=100, interest=0.02, closure="flat")
    db.decompose(run, years="2001-2009")


def stored(db, run):
    sql = "select * exclude (run) from {} where run = '{}' order by all"
    return {x: db.query(sql.format(x, run)) for x in ("scenarios", *measure_tables())}


def assert_same(one, other):
    for table, rows in one.items():
        pd.testing.assert_frame_equal(rows, other[table], obj=table)


@pytest.fixture
def db(simulated_copy):
    simulated_copy.forecast(name="m", to=2012, draws=100, **SELECTED)
    store_measures(simulated_copy, "m")
    return simulated_copy


def test_measures_are_as_if_made_after_the_new_forecast_or_fit(db):
    db.forecast(name="fresh", to=2015, draws=100, seed=7, **SELECTED)
    store_measures(db, "fresh")
    expected = stored(db, "fresh")
    db.forecast("m", to=2015, draws=100, seed=7)
    assert_same(stored(db, "m"), expected)
    db.forecast(name="m", replace=True, to=2015, draws=100, seed=7, **SELECTED)
    assert_same(stored(db, "m"), expected)


def test_a_fault_changes_nothing_and_what_cannot_be_made_is_named(db, monkeypatch):
    db.decompose("m", years="2009-2012")
    before = stored(db, "m")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Annuity, "rows", lambda *_: 1 / 0)
        db.forecast(name="m", replace=True, to=2011, draws=100, **SELECTED)
    assert_same(stored(db, "m"), before)
    notes = db.forecast("m", to=2011, draws=100).attrs["notes"]
    [lost] = [each for each in notes if each.kind == "results_lost" and each.is_caution]
    assert "mortdb decompose m --years 2009-2012" in lost.message
    assert set(db.query("from decompositions")["to_year"]) == {2009}


def test_measures_from_before_commands_were_recorded_are_made_again(simulated_copy):
    db = simulated_copy
    db.forecast(name="m", to=2012, draws=100, **SELECTED)
    db.scenario("m", name="half", shock={"all": 0.5})
    db.annuity("m", age=100, deferred_to=102, interest=0.02, scenario="half")
    db.standardise("m", standard="who")
    db.decompose("m", years="2001-2009", closure="flat")
    before = stored(db, "m")
    with db.writing() as connection:
        connection.execute("delete from commands")
        connection.execute(next(resource_folder("schema").glob("045_*")).read_text())
    db.forecast("m", to=2012, draws=100)
    assert_same(stored(db, "m"), before)


@pytest.mark.slow
def test_the_atlas_keeps_what_was_added_to_its_runs(simulated_copy):
    db, options = (
        simulated_copy,
        {"population": "XAA", "scheme": "six", "output": None, "workers": 1},
    )
    db.atlas(to=2025, **options)
    [run] = db.query("from atlas")["run"]
    db.scenario(run, name="half", shock={"all": 0.5})
    db.annuity(run, age=105, interest=0.02, scenario="half")
    assert not db.atlas(to=2024, **options).attrs["notes"]
    assert set(db.query("from annuities")["scenario"]) == {"baseline", "half"}
    assert set(db.query("from decompositions")["to_year"]) == {2024}
    last = db.query(f"select scenario, max(year) from life_tables where run = '{run}' group by 1")
    assert dict(last.to_numpy()) == {"baseline": 2024, "half": 2024}
    assert set(db.atlas(to=2024, **options)["status"]) == {"unchanged"}
