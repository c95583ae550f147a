"""What a command leaves behind when it is interrupted, killed or short of room."""

import resource
import signal
import sys
from subprocess import PIPE, Popen, run

import pytest

from mortdb.inference.bayes import chains

WORKERS = """
import os, sys, time, joblib
from mortdb.parallel import Workers
joblib.cpu_count = lambda **_: 2
def work(_):
    print(os.environ["VECLIB_MAXIMUM_THREADS"], flush=True)
    time.sleep(60)
pool = Workers(2)
pool.map(work, [1, 2], "") if sys.argv[1] == "map" else list(pool.streamed(work, iter([[1, 2]])))
"""

# The signal arrives as the named method of the connection returns, when its work is done.
INTERRUPTED = """
import signal, sys, duckdb
from mortdb.cli.main import main
name = sys.argv.pop(1)
method = getattr(duckdb.DuckDBPyConnection, name)
def interrupted(connection):
    method(connection)
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("Query interrupted") from None
setattr(duckdb.DuckDBPyConnection, name, interrupted)
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@pytest.mark.parametrize("method", ["map", "streamed"])
def test_workers_end_with_a_killed_parent(method):
    with Popen([sys.executable, "-c", WORKERS, method], stdout=PIPE, stderr=PIPE) as parent:
        assert parent.stdout.read(1) == b"1"
        parent.kill()
        parent.communicate(timeout=30)  # the pipes stay open for as long as any worker lives
    assert parent.returncode == -signal.SIGKILL


@pytest.mark.parametrize(
    ("moment", "said", "is_stored"),
    [("begin", "Nothing was stored", False), ("commit", "is kept in", True)],
)
def test_ctrl_c_gives_130_and_says_what_was_kept(db, moment, said, is_stored):
    words = [moment, "--db", db.path, "scheme", "add", "leading_causes"]
    ended = run([sys.executable, "-c", INTERRUPTED, *words], capture_output=True, text=True)
    assert ended.returncode == 130 and said in ended.stderr and "Traceback" not in ended.stderr
    assert ("leading_causes" in set(db.schemes()["scheme"])) is is_stored


def test_a_stream_that_is_given_up_prints_nothing():
    program = (
        "import time, joblib; from mortdb.parallel import Workers; joblib.cpu_count = lambda: 2; "
        "results = Workers(2).streamed(time.sleep, iter([[0.1] * 40])); next(results); "
        "results.close()"
    )
    ended = run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_a_full_disk_under_a_workbook_gives_one_line(db, tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    words = ["--db", db.path, "export", tmp_path / "out.xlsx", "--relation", "scheme_groups"]
    command = [sys.executable, "-Bc", "from mortdb.cli.main import main; main()", *words]
    ended = run(command, capture_output=True, text=True, preexec_fn=fill_the_disk)
    [line] = ended.stderr.splitlines()
    assert ended.returncode == 1 and "Cannot write" in line and "room" in line
    assert list(tmp_path.iterdir()) == [db.path]


def test_the_next_command_clears_the_copy_of_a_killed_compaction(db, tmp_path):
    program = (
        "import os, sys, mortdb; from mortdb.database import compaction; "
        "compaction._copy_comments = lambda *_: os._exit(9); mortdb.connect(sys.argv[1]).compact()"
    )
    assert run([sys.executable, "-c", program, db.path]).returncode == 9
    assert len(list(tmp_path.iterdir())) == 2
    db.query("select 1")
    assert list(tmp_path.iterdir()) == [db.path]


def test_a_worker_that_loses_the_race_to_import_arviz_tries_again(monkeypatch):
    attempts = []

    def racing_import(name):
        attempts.append(name)
        if len(attempts) == 1:
            raise FileNotFoundError("daily_warning.tmp")
        return sys

    monkeypatch.setattr(chains, "import_module", racing_import)
    assert chains.load_arviz() is sys and attempts == ["arviz", "arviz"]
