"""Deleting runs, compacting the file, and work that a lock delayed."""

import json
import shutil
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest

import mortdb
from mortdb.database import run_names
from mortdb.database import store as store_module
from mortdb.errors import DatabaseLockedError, MortdbWarning, RunError
from mortdb.runs.backtesting import BASELINE

SMALL = {"population": "XAA", "sex": "female", "ages": "60-85", "scheme": "all"}
BACKTEST = {**SMALL, "years": "1990-2005", "holdout": "2006-2008", "paths": 100, "name": "b"}


@pytest.fixture(scope="module")
def with_runs(simulated_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("runs")))
    db.fit("lee-carter", **SMALL, years="1990-2005", name="b-poisson")
    db.forecast("b-poisson", to=2010, draws=100)
    db.backtest(["lee-carter", "mlg-lc"], **BACKTEST)
    return db


@pytest.fixture
def db(with_runs, tmp_path):
    return mortdb.connect(shutil.copy(with_runs.path, tmp_path / "mortdb.duckdb"))


@contextmanager
def locked(db, monkeypatch):
    """Let a command read, and find the file locked when it comes to write."""

    def refuse(*_, **__):
        raise DatabaseLockedError("locked")

    with monkeypatch.context() as patch, pytest.raises(DatabaseLockedError, match="is safe in"):
        patch.setattr(db, "writing", refuse)
        yield


def test_the_database_layer_shares_the_baselines_name():
    assert run_names.BASELINE == BASELINE


def test_runs_are_deleted_by_pattern_and_with_their_siblings(db, cli):
    with pytest.raises(RunError, match="No run matches 'B\\*'"):
        db.delete_runs("b", match="B*")
    dry = cli("runs", "delete", "--match", "b-[mp]*", "--dry-run")
    assert dry.stdout.split() == ["Would", "delete", "2", "runs:", "b-mlg-lc", "b-poisson"]
    assert "stay: 'b-mlg-lc', 'b-no-change'." in db.delete_runs("b", dry_run=True).notes[0]
    assert cli("runs", "delete").exit_code == 2
    assert len(json.loads(cli("runs", "--format", "json").stdout)) == 4
    assert db.delete_runs(match="?", with_siblings=True).runs == ["b", "b-mlg-lc", "b-no-change"]
    assert db.query("from backtest_cells").empty
    [row] = json.loads(cli("runs", "show", "b-poisson", "--format", "json").stdout)
    assert row["forecast_to"] == 2010


def test_a_replaced_backtest_names_or_deletes_its_old_siblings(db, monkeypatch):
    notes = db.backtest("lee-carter", **BACKTEST, replace=True).notes
    assert "stay, with their old scores: 'b-mlg-lc'." in notes[-1]
    with locked(db, monkeypatch):
        db.backtest("lee-carter", **BACKTEST, replace=True, with_siblings=True)
    with pytest.warns(MortdbWarning, match="Deleted the other runs .*'b-mlg-lc'"):
        assert set(db.runs()["run"]) == {"b", "b-no-change", "b-poisson"}


def test_a_delayed_forecast_is_stored_as_it_would_have_been(db, monkeypatch):
    rows = "from forecasts where run = 'b-poisson' order by all"
    with locked(db, monkeypatch):
        db.forecast("b-poisson", to=2012, draws=100)
    with pytest.warns(MortdbWarning, match=r"the forecast \(\w+ to 2010\)"):
        delayed = db.query(rows)
    db.forecast("b-poisson", to=2012, draws=100)
    pd.testing.assert_frame_equal(delayed, db.query(rows))


def test_a_delayed_replacement_says_what_went_and_voids_a_later_forecast(db, monkeypatch):
    with locked(db, monkeypatch):
        db.fit("lee-carter", **SMALL, years="1991-2005", name="b-poisson", replace=True)
    with locked(db, monkeypatch):
        db.forecast("b-poisson", to=2012, draws=100)
    with pytest.warns(MortdbWarning) as caught:
        assert db.query("from forecasts").empty
    replaced, voided = (str(each.message) for each in caught)
    assert "the fit (lee-carter, XAA, 1990-2005); the forecast" in replaced
    assert "that forecast was not stored" in voided


def test_compacting_gives_back_space_and_keeps_the_rest(
    db, cli, dashboard, monkeypatch, tmp_path_factory
):
    with db.writing() as connection:
        connection.execute(
            """insert into run_ratios select 'b', 'XAA', 'male', 1, 1, 'all', random(), random(),
            random() from range(700000)"""
        )
    at_end = mortdb.connect(shutil.copy(db.path, tmp_path_factory.mktemp("at_end")))
    is_advised = any("compact" in note for note in at_end.delete_runs("b").notes)
    # DuckDB may trim space at the file's end by itself, and then there is nothing to advise.
    assert is_advised == (at_end.path.stat().st_size > db.path.stat().st_size - 5_000_000)
    with db.writing() as connection:  # this keeps the space away from the end
        connection.execute("create table mine as select random() from range(600000)")
    assert "mortdb compact" in cli("runs", "delete", "b").stderr
    db.path.chmod(0o640)
    kept = [
        "select table_name, column_name, comment from duckdb_columns() order by all",
        # DuckDB prints the names after EXCLUDE in no fixed order, so the texts may differ.
        "select view_name, len(sql), comment from duckdb_views() where not internal order by 1",
        "select tags['storage_version'] from duckdb_databases() where not internal",
        "from mortality where scheme = 'six' and year = 2000 order by all",
        "from run_arrays",
    ]

    def read_kept():
        with db.reading() as connection:
            return [connection.execute(sql).df() for sql in kept]

    before = read_kept()
    monkeypatch.setattr(store_module, "LOCK_WAIT_SECONDS", 0)
    holder = dashboard(db.path)
    with pytest.raises(DatabaseLockedError):
        db.compact()
    holder.communicate(b"\n")
    result = db.compact()
    assert result.bytes_saved > 10_000_000
    assert (db.path.stat().st_size, db.path.stat().st_mode & 0o777) == (result.bytes_after, 0o640)
    assert [file.name for file in db.path.parent.iterdir()] == ["mortdb.duckdb"]
    for after, frame in zip(read_kept(), before, strict=True):
        pd.testing.assert_frame_equal(after, frame)


def test_a_failed_compaction_leaves_the_file_as_it_was(db, monkeypatch):
    def fail(*_):
        raise duckdb.IOException("No space left on device")

    monkeypatch.setattr("mortdb.database.compaction._copy_comments", fail)
    with pytest.raises(mortdb.MortdbError, match="which is unchanged"):
        db.compact()
    assert [file.name for file in db.path.parent.iterdir()] == ["mortdb.duckdb"]
    assert len(db.runs()) == 4
