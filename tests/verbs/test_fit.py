"""England & Wales females, against a separate implementation; and the commands around a fit."""

import shutil
from contextlib import ExitStack, nullcontext

import pandas as pd
import pytest

from mortdb.database.store import Store
from mortdb.errors import DatabaseLockedError, RunError
from mortdb.verbs.fit import fit
from mortdb.verbs.forecast import forecast
from mortdb.verbs.runs import runs

THESIS = {"population": "XEW", "sex": "female", "years": "1968-2005", "ages": "1-85"}
FLAGS = [word for option, value in THESIS.items() for word in (f"--{option}", value)]


@pytest.fixture
def store(real_database, tmp_path):
    """A copy, under the name that the `cli` fixture uses by default."""
    return Store(shutil.copy(real_database.path, tmp_path / "mortdb.duckdb"))


@pytest.mark.parametrize(
    ("exposure", "expected"),
    [("midyear", -35_695.55), ("january", -34_678.54), ("actuarial", -35_307.30)],
)
def test_log_likelihoods(store, exposure, expected):
    run = fit(store, "mlg-lc", **THESIS, exposure=exposure)
    assert run.log_likelihood == pytest.approx(expected, abs=0.01)
    assert (run.converged, run.n_parameters, run.notes) == (True, 432, ())
    assert any("respiratory in 1984, 1993, 2001" in warning for warning in run.warnings)


def test_fit_forecast_list_show_and_delete(store, cli, shared):
    assert "no runs yet" in cli("runs").stdout
    outcome = cli("fit", "mlg-lc", *FLAGS, "--exposure", "midyear", "--name", "m0")
    assert "Log-likelihood -35,695.55" in outcome.stdout
    assert "2006-2014" in cli("forecast", "m0", "--to", 2014).stdout
    with store.reading() as connection:
        fitted, forecasts = (connection.table(name).df() for name in ("fitted", "forecasts"))

    expected = pd.read_csv(shared / "expected/mlg_lc_england_wales_females.csv")
    both = expected.merge(fitted, on=["year", "age", "cause"], validate="1:1")
    assert len(both) == len(fitted) == 6 * 18 * 38
    assert both["probability_y"].to_numpy() == pytest.approx(both["probability_x"], rel=1e-3)
    assert len(forecasts) == 6 * 18 * 9
    assert forecasts.eval("0 < lower_95 < lower_80 < rate < upper_80 < upper_95 < 1").all()

    assert cli("runs").stdout == cli("runs", "list").stdout
    assert cli("runs").stdout.splitlines()[-1].split()[:3] == ["m0", "mlg-lc", "XEW"]
    assert ["forecast_to", "2014"] in map(str.split, cli("runs", "show", "m0").stdout.splitlines())
    assert cli("runs", "delete", "m0").exit_code == 0
    assert "no run named 'm0'" in cli("forecast", "m0", "--to", 2014).stderr


def test_names(store):
    first, second = (fit(store, "M0", **THESIS) for _ in range(2))
    assert [first.name, second.name] == [f"mlg-lc-xew-female-1968-2005{end}" for end in ("", "-2")]
    forecast(store, first, to=2010, draws=100)
    with pytest.raises(RunError, match="replace=True"):  # before the unknown country is noticed
        fit(store, "m0", population="Atlantis", name=first.name)
    fit(store, "m0", **THESIS, exposure="midyear", name=first.name, replace=True)
    listed = runs(store)
    assert list(listed["run"]) == [second.name, first.name]
    assert list(listed["exposure"]) == ["actuarial", "midyear"]
    assert listed["forecast_to"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["m0", "--population", "Atlantis"], "Atlantis"),
        (["m9", *FLAGS], "Choose one of: mlg-lc"),
        (["m0", *FLAGS, "--exposure", "july"], "Choose one of: actuarial"),
        (["m0", *FLAGS, "--name", ""], "Cannot name a run"),
        (["m0", *FLAGS, "--years", "2000-2001"], "at least 3 years"),
    ],
)
def test_bad_input_leaves_the_file_as_it_was(store, cli, arguments, message):
    before = store.path.read_bytes()
    outcome = cli("fit", *arguments)
    assert outcome.exit_code == 1
    assert message in outcome.stderr
    assert store.path.read_bytes() == before


@pytest.mark.parametrize(("population", "is_stale"), [("XAA", True), ("XBB", False)])
@pytest.mark.parametrize("is_locked", [False, True])
def test_a_load_during_a_fit_marks_it_stale(
    simulated_copy, population, is_stale, is_locked, monkeypatch
):
    db, held = simulated_copy, ExitStack()
    monkeypatch.setattr("mortdb.database.store.LOCK_WAIT_SECONDS", 0.0)
    revised = db.query(
        """select population, sex, year, age_label as age, cause, deaths + 1 as deaths
        from mortality where (scheme, population, sex, year) = ('six', ?, 'male', 2009)""",
        [population],
    )

    def load_once(step, done=0, total=None):
        if done == 0:
            db.load(revised, scheme="six", replace=True, simulated=True)
            if is_locked:
                held.enter_context(db.reading())

    options = {"inference": "bootstrap", "draws": 10, "workers": 1, "progress": load_once}
    with held, pytest.raises(DatabaseLockedError) if is_locked else nullcontext():
        db.fit("mlg-lc", population="XAA", sex="male", years="2000-2010", **options)
    assert db.runs()["is_stale"].tolist() == [is_stale]
