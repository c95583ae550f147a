"""The Python API can be discovered, and it warns."""

import inspect
import re
import subprocess
import sys
import warnings

import pytest

import mortdb
from mortdb import errors
from mortdb.cautions import warn_of
from mortdb.notes import Note
from mortdb.verbs.fit import FitKeywords, split_keywords
from mortdb.wording import flag

METHODS = [name for name, each in vars(mortdb.Database).items() if inspect.isfunction(each)]
SMALL = {"population": "XAA", "sex": "female", "years": "2001-2010", "ages": "60-80"}


@pytest.mark.parametrize("name", METHODS)
def test_every_keyword_is_shown_and_documented(db, name):
    method = getattr(db, name)
    parameters = inspect.signature(method).parameters
    assert all(each.kind != each.VAR_KEYWORD for each in parameters.values())
    assert set(re.findall(r"^    \*?(\w+): \S", method.__doc__, re.MULTILINE)) == set(parameters)


def test_the_defaults_shown_are_those_applied(db):
    shown = inspect.signature(db.fit).parameters
    defaults = {name: shown[name].default for name in FitKeywords.__annotations__}
    assert split_keywords(defaults | {"population": "XAA"}) == split_keywords({"population": "XAA"})


def test_a_misspelt_keyword_gets_a_suggestion(db):
    with pytest.raises(TypeError, match="Did you mean population"):
        db.fit("mlg-lc", populaton="XAA")
    with pytest.raises(TypeError, match="Did you mean severity"):
        db.check(severty="info")


def test_public_names():
    classes = {name for name, each in vars(errors).items() if isinstance(each, type)}
    raised = {name for name in classes if issubclass(getattr(errors, name), Exception)}
    assert {*raised, "Cube", "Database", "Run", "fit"} <= set(mortdb.__all__) <= set(dir(mortdb))
    assert all(hasattr(mortdb, name) for name in mortdb.__all__)
    assert not hasattr(mortdb, "Databse")


def test_importing_mortdb_loads_nothing_heavy():
    program = "import sys, mortdb; dir(mortdb); print({'numpy', 'duckdb'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_warning_has_its_kind_and_python_terms():
    with pytest.warns(mortdb.MortdbWarning) as caught:
        advice = Note("other", "It is far.", f"Choose {flag('--to', 2050)}.")
        warn_of(Note("not_converged", "It stopped."), [advice, advice])
    assert [(each.category, str(each.message)) for each in caught] == [
        (mortdb.ConvergenceWarning, "It stopped."),
        (mortdb.MortdbWarning, "It is far. Choose to=2050."),
    ]


def test_a_caution_warns_at_the_users_line_but_is_only_a_note_in_a_command(simulated_copy, cli):
    simulated_copy.fit("mlg-lc", **SMALL, name="m")
    with pytest.warns(mortdb.MortdbWarning, match="from only 10 fitted") as caught:
        simulated_copy.forecast("m", to=2040, draws=100)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", mortdb.MortdbWarning)
        outcome = cli("--db", simulated_copy.path, "forecast", "m", "--to", 2040, "--draws", 100)
    assert (outcome.stdout + outcome.stderr).count("from only 10 fitted") == 1


def test_runs_and_lists_of_them_stand_for_names(simulated_copy):
    db = simulated_copy
    a, b, _ = (db.fit("mlg-lc", **SMALL, name=name) for name in "abc")
    assert list(db.runs([a, "b"])["run"]) == ["a", "b"]
    assert db.runs([]).empty
    assert db.open_run(b).name == "b"
    db.delete_runs([])
    db.delete_runs([a, "b"], a)
    assert list(db.runs()["run"]) == ["c"]
