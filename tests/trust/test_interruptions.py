"""Set MORTDB_KILLS to kill each command more often than twice."""

import lzma
import os
import random
import resource
import shutil
import sys
import time
from subprocess import DEVNULL, PIPE, Popen

import duckdb
import pytest

import mortdb
from mortdb.database import store
from mortdb.errors import DatabaseLockedError
from mortdb.simulation.who_files import write_who_files
from tests.contents import contents
from tests.trust.freeze import FROZEN

KILLS = int(os.environ.get("MORTDB_KILLS", 2))
# It speaks when it starts to write, so that the kills land there and not in start-up.
PROGRAM = """from mortdb.database import migrations
upgrade = migrations.upgrade
migrations.upgrade = lambda *given: print(flush=True) or upgrade(*given)
from mortdb.cli.main import main
main()"""


@pytest.fixture(params=["load", "fit", "migration"])
def work(request, simulated_copy, tmp_path):
    """A database, and the arguments of a command that changes it."""
    if request.param == "fit":
        return simulated_copy.path, ["fit", "m0", "--population", "XAA"]
    db = mortdb.connect(tmp_path / "before.duckdb")
    if request.param == "load":
        icd7, icd8, _, _, population, _ = write_who_files(tmp_path, countries=1)
        db.load(icd8, population)
        return db.path, ["load", icd7, icd8, population]
    db.path.write_bytes(lzma.decompress((FROZEN / "028.duckdb.xz").read_bytes()))
    return db.path, ["query", "select 1"]


def start(original, arguments, name, **options):
    path = shutil.copy(original, original.with_name(f"{name}.duckdb"))
    child = Popen([sys.executable, "-c", PROGRAM, "--db", path, *arguments], stdout=PIPE, **options)
    child.stdout.readline()
    return path, child


@pytest.mark.slow
def test_a_kill_or_a_full_disk_leaves_the_database_as_before_or_as_after(work):
    finished, child = start(*work, "after", stderr=DEVNULL)
    began = time.monotonic()
    child.communicate()
    seconds, before, after = time.monotonic() - began, contents(work[0]), contents(finished)
    assert child.returncode == 0 and before != after

    moments = random.Random(1)
    for turn in range(KILLS):
        path, child = start(*work, f"killed{turn}", stderr=DEVNULL)
        time.sleep(seconds * (turn + moments.random()) / KILLS)
        child.kill()
        child.communicate()
        found = contents(path)
        print("before" if found == before else "after", end=" ")  # shown by pytest -s
        assert found in (before, after)

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    path, child = start(*work, "full", stderr=PIPE, preexec_fn=fill_the_disk)
    message = child.communicate()[1].decode()
    assert child.returncode == 1 and "has room" in message and "Traceback" not in message
    assert contents(path) == before


def test_a_finished_fit_waits_out_a_lock(simulated_copy, dashboard, monkeypatch):
    monkeypatch.setattr(store, "LOCK_WAIT_SECONDS", 0.2)
    db, small = simulated_copy, {"population": "XAA", "sex": "male", "ages": "70-85"}
    db.fit("m0", name="plain", **small)
    reader = dashboard(db.path)
    with pytest.raises(DatabaseLockedError, match="safe in"):
        db.fit("m0", name="kept", **small)
    assert db.runs()["run"].tolist() == ["plain"]
    reader.communicate()
    assert db.runs()["run"].tolist() == ["plain", "kept"]
    kept, plain = (db.forecast(x, to=2030, draws=100)["rate"] for x in ("kept", "plain"))
    assert kept.equals(plain) and not list(db.path.parent.glob("*.pending/*"))
    with duckdb.connect(db.path, read_only=True) as connection:
        rows = "select * exclude run from parameters where run = '{}'"
        assert not connection.sql(f"{rows.format('plain')} except {rows.format('kept')}").fetchall()
