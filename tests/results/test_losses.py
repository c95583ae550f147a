"""Each command names the results that it replaces, and says nothing when they stay the same."""

import pytest

SELECTED = {"population": "XAA", "sex": "male", "years": "2000-2009", "scheme": "all"}


def lost(result):
    notes = result.attrs["notes"] if hasattr(result, "attrs") else result.notes
    return " ".join(note for note in notes if "replaced or deleted" in note)


@pytest.fixture
def db(simulated_copy):
    assert not lost(simulated_copy.fit("lee-carter", name="m", **SELECTED))
    return simulated_copy


def test_other_terms_are_noted_and_the_same_terms_are_not(db):
    assert not lost(db.lifetable("m")) and not lost(db.lifetable("m"))
    assert "with a logistic closure" in lost(db.lifetable("m", closure="flat"))
    assert "life_tables" in lost(db.lifetable("m", closure="flat", layout="single"))
    assert "'baseline' under the convention standard" in lost(db.lifetable("m", convention="yiu"))
    assert "convention yiu" in lost(db.scenario("m", name="half", shock={"all": 0.5}))
    db.annuity("m", age=100, interest=0.02, scenario="half")
    assert not lost(db.scenario("m", name="half", shock={"all": 0.5}))
    assert len(db.query("from annuities")) == 2
    note = lost(db.scenario("m", name="half", shock={"all": 0.6}))
    assert "scenarios ('half')" in note and "annuities ('half' at age 100 in 2010 " in note
    assert "baseline" not in note


def test_a_forecast_and_a_fit_name_what_went(db):
    db.lifetable("m")
    assert not lost(db.forecast("m", to=2011, draws=100))
    assert not lost(db.forecast("m", to=2011, draws=100))
    assert not lost(db.lifetable("m"))  # it only gains years
    note = lost(db.forecast("m", to=2012, draws=100))
    assert "the forecast (calibrated to 2011)" in note and "life_tables" not in note
    note = lost(db.fit("lee-carter", name="m", replace=True, **SELECTED))
    assert "the forecast (calibrated to 2012)" in note and "the fit" not in note
    assert not lost(db.fit("lee-carter", name="m", replace=True, **SELECTED))
    assert "replaced" not in str(db.query("select notes from runs"))


def test_a_backtest_and_a_batch_name_what_went(db, tmp_path):
    result = db.backtest("lee-carter", name="m", replace=True, holdout=2009, paths=100, **SELECTED)
    assert "the fit (lee-carter, XAA, 2000-2009)" in lost(result)
    plan = tmp_path / "plan.toml"
    text = 'populations="XAA"\nsexes="male"\nmodels="lee-carter"\ndraws=100\nforecast_to='
    plan.write_text(f"{text}2022")
    assert not lost(db.batch(plan, workers=1))
    plan.write_text(f"{text}2023")
    assert "the forecast (calibrated to 2022)" in lost(db.batch(plan, workers=1))


def test_two_standards_with_one_file_name(db, tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("age,population\n0-64,3\n65+,1\n")
    assert not lost(db.standardise("m", standard=path))
    assert not lost(db.standardise("m", standard=path))
    path.write_text("age,population\n0-64,1\n65+,3\n")
    assert "--standard mine.csv" in lost(db.standardise("m", standard=path))


def test_an_observed_run_that_is_made_again(db):
    db.standardise(name="seen", **SELECTED)
    note = lost(db.lifetable(name="seen", **SELECTED | {"years": "2001-2009"}))
    assert "the fit (observed, XAA, 2000-2009)" in note and "standardised_rates" in note
