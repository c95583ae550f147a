"""Opens the database file, and waits for a while if another program has locked it."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import literal, quoted
from mortdb.database.compaction import clear_abandoned_copy
from mortdb.errors import DatabaseError, DatabaseLockedError
from mortdb.wording import either

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.2.0",  # what BI drivers bundle
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_SIGNS_OF_A_LOCK = (
    *("set lock", "already open", "another process", "different configuration"),
    "file handle conflict",
)


@contextmanager
def connect(path: Path, seconds: float, *, read_only: bool, isolated: bool) -> Iterator[Connection]:
    """Open the file, and retry for `seconds` while it is locked."""
    try:
        with _open(path, seconds, read_only=read_only, isolated=isolated) as connection:
            clear_abandoned_copy(path)
            yield connection
    finally:
        _renew_read_lock(path)


def is_duckdb_file(path: Path) -> bool:
    """Whether the file starts with DuckDB's signature.

    DuckDB would open a CSV file as a database in memory, and lose what is written to it.
    """
    try:
        for descriptor in _descriptors(path):  # opening and closing another would drop its lock
            with suppress(OSError):
                return os.pread(descriptor, 4, 8) == b"DUCK"
        with path.open("rb") as file:
            return file.read(12)[8:] == b"DUCK"
    except OSError:
        return True  # connecting names the cause: a lock on Windows, or permissions


def _descriptors(path: Path) -> list[int]:
    """The descriptors through which this process has the file open. Windows lists none."""
    found = []
    with suppress(OSError):
        status = path.stat()
        for entry in Path("/dev/fd").iterdir():
            with suppress(OSError):
                if os.path.samestat(os.fstat(int(entry.name)), status):
                    found.append(int(entry.name))
    return found


def _renew_read_lock(path: Path) -> None:
    """Give this process's other readers their lock back.

    POSIX drops all of a process's locks on a file when any one descriptor of it is closed.
    """
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):
        held = _descriptors(path)
        if held and all(fcntl.fcntl(x, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY for x in held):
            fcntl.lockf(held[0], fcntl.LOCK_SH | fcntl.LOCK_NB)


def _open(path: Path, seconds: float, *, read_only: bool, isolated: bool) -> Connection:
    deadline = time.monotonic() + seconds
    while True:
        try:
            if isolated:
                connection = _attach_alone(path.absolute())
            else:
                connection = duckdb.connect(path.absolute(), read_only, _SETTINGS)
        except duckdb.Error as error:
            if not any(sign in str(error) for sign in _SIGNS_OF_A_LOCK):
                raise DatabaseError(
                    f"Cannot open {path}. Check the path and its permissions, or name another "
                    f"file with {either('--db', 'mortdb.connect(FILE)')}. DuckDB said: {error}"
                ) from error
            if time.monotonic() > deadline:
                raise DatabaseLockedError(
                    f"{path} is locked by another program, such as a BI tool or a "
                    f"notebook. Close it there and try again. DuckDB said: {error}"
                ) from error
            time.sleep(0.1)
        else:
            connection.execute("set enable_progress_bar = false")
            return connection


def _attach_alone(path: Path) -> Connection:
    """A new instance, with no folder to spill to, whose only database is the file, read-only.

    Connections that name the same file share one instance, and so its settings. This one does not.
    """
    connection = duckdb.connect(":memory:", config=_SETTINGS | {"temp_directory": ""})
    try:
        # The first database is moved aside, in case the file is called memory.duckdb.
        connection.execute("""attach ':memory:' as "at.first"; use "at.first"; detach memory""")
        connection.execute(f"attach {literal(path)} (read_only)")
        [(name,)] = connection.execute(
            "select database_name from duckdb_databases() where readonly"
        ).fetchall()
        connection.execute(f"""use {quoted(name)}; detach "at.first" """)
    except duckdb.Error:
        connection.close()
        raise
    return connection
