import subprocess
import sys

import duckdb
import pytest

from mortdb.database import store, views
from mortdb.errors import DatabaseError, DatabaseLockedError
from tests.who_files import complete_year, pairs, write_deaths

HOLD = "import duckdb, sys; c = duckdb.connect(sys.argv[1], True); print(flush=True); input()"


@pytest.fixture
def deaths(tmp_path):
    return write_deaths(tmp_path / "deaths", complete_year())


def test_a_newer_format_is_refused_untouched(db, deaths):
    with db.writing(create=True) as connection:
        connection.execute("update mortdb_format set format_version = 999")
    before = db.path.read_bytes()
    for verb in (lambda: db.load(deaths), lambda: db.query("select 1")):
        with pytest.raises(DatabaseError, match=r"format version 999.*Upgrade mortdb"):
            verb()
    assert db.path.read_bytes() == before


def test_a_file_that_a_newer_release_changed_since_it_was_read_is_left_untouched(db, deaths):
    with db.reading():
        pass
    with duckdb.connect(db.path) as connection:
        connection.execute("pragma disable_checkpoint_on_shutdown")
        connection.execute("update mortdb_format set format_version = 999")
    before = {file: file.read_bytes() for file in db.path.parent.iterdir()}
    assert any(file.suffix == ".wal" for file in before)
    with pytest.raises(DatabaseError, match="format version 999"), db.writing():
        pass
    assert {file: file.read_bytes() for file in db.path.parent.iterdir()} == before


def test_another_program_s_files_are_refused_untouched(db, deaths):
    db.path.unlink()
    with duckdb.connect(db.path) as connection:
        connection.execute("create table theirs (x integer)")
    with pytest.raises(DatabaseError, match="not a mortdb database"):
        db.load(deaths)
    db.path.write_text("year,deaths\n")
    with pytest.raises(DatabaseError, match="not a DuckDB file"):
        db.load(deaths)
    assert db.path.read_text() == "year,deaths\n"


def test_a_lock_is_named(db, deaths, monkeypatch):
    with db.writing(create=True):
        pass
    monkeypatch.setattr(store, "LOCK_WAIT_SECONDS", 0.2)
    command = [sys.executable, "-c", HOLD, db.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        with pytest.raises(DatabaseLockedError, match="locked by another program"):
            db.load(deaths)
        reader.communicate(b"\n")
    assert db.query("from sources").empty


def test_views_from_another_release_are_made_afresh(db, deaths):
    db.load(deaths)
    with db.writing() as connection:
        connection.execute("create or replace view deaths as select 0 as year, 0 as deaths")
        connection.execute("update mortdb_format set definitions = 'earlier'")
    assert pairs(db, "select year, sum(deaths) from deaths group by 1") == {2000: 66}


def test_lineage_names_tables_and_not_the_steps_of_a_query():
    reads = views.lineage()["stg_placed_deaths"]
    assert "stg_counted_segments" in reads and "left_over" not in reads


def test_public_relations_have_comments_and_plain_types(db, deaths):
    db.load(deaths)
    columns = db.query(
        """select table_name, column_name, data_type, c.comment, r.comment as relation_comment
        from duckdb_columns() as c
        join (select view_name as table_name, comment from duckdb_views() where not internal
              union all select table_name, comment from duckdb_tables()) as r using (table_name)
        where table_name not similar to '(stg|raw|ref|user|mortdb)_.*|lineage|run_arrays'"""
    )
    assert {"deaths", "exposure", "mortality", "runs"} <= set(columns["table_name"])
    assert columns[columns.isna().any(axis=1)].to_dict("records") == []
    plain = {"VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP"}
    assert columns[~columns["data_type"].isin(plain)].to_dict("records") == []
