"""Short-lived connections to the database file."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import duckdb

from mortdb.cautions import warn_of
from mortdb.database import migrations, pending, read_only_files
from mortdb.database.connections import connect
from mortdb.database.connections import is_duckdb_file as is_duckdb_file
from mortdb.errors import DatabaseError, DatabaseLockedError
from mortdb.files import finished
from mortdb.notes import Note
from mortdb.wording import command, either

Connection = duckdb.DuckDBPyConnection

DEFAULT_PATH = "mortdb.duckdb"
LOCK_WAIT_SECONDS = 5.0

# DuckDB spills to disk past this, so a load of any size stays under 2 GB.
WRITE_MEMORY = "1100MB"


@contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends. DuckDB would report a commit as failed that is not."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if received:
        handler(signal.SIGINT, None)


class Store:
    """A database file. It is open, and so locked, only inside `reading` and `writing`."""

    _last_read: tuple[object, ...] | None = None  # the file's state when it was last found current

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = Path(path or os.environ.get("MORTDB_DB") or DEFAULT_PATH).expanduser()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.path)!r})"

    def notify(self, note: Note) -> None:
        """Tell the user something about the file itself. The command line prints it instead."""
        warn_of(note)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A read-only connection. A file from an earlier release is brought up to date first.

        If that file cannot be written, a private copy is brought up to date and read instead.
        """
        self._require_file()
        if pending.pending_files(self.path):
            # Opening to write stores the pending runs. If that fails, they wait for next time.
            with suppress(DatabaseError), self.writing(wait=False):
                pass
        with self._connect(read_only=True) as connection:
            if migrations.is_current(connection, self.path):
                self._last_read = self._file_state()
                yield connection
                return
        with self._upgraded()._connect(read_only=True) as connection:
            yield connection

    @contextmanager
    def isolated(self) -> Iterator[Connection]:
        """A read-only connection, to the database or a snapshot, in a DuckDB instance of its own.

        Its settings can be changed and locked with no effect on other connections to the file.
        """
        self._require_file()
        with self._connect(read_only=True, isolated=True) as connection:
            if migrations.is_snapshot(connection) or (
                migrations.is_current(connection, self.path)
                and not pending.pending_files(self.path)
            ):
                yield connection
                return
        with self.reading() as connection:  # this upgrades the file, or else a copy of it
            [(path,)] = connection.execute(
                "select path from duckdb_databases() where database_name = current_database()"
            ).fetchall()
        with Store(path)._connect(read_only=True, isolated=True) as connection:
            yield connection

    @contextmanager
    def alone(self) -> Iterator[Connection]:
        """The only connection to the file, which is up to date. It may write, in no transaction."""
        with self.writing():
            pass
        with self._connect(read_only=False) as connection:
            if connection.execute("from duckdb_connection_count()").fetchall() != [(1,)]:
                raise DatabaseLockedError(
                    f"{self.path} is open elsewhere in this program. Close it there and try again."
                )
            connection.execute(f"set memory_limit = '{WRITE_MEMORY}'")
            yield connection

    def _upgraded(self) -> Store:
        """Upgrade the file, or else a copy of it. Return the store that is up to date."""
        why = "read-only"
        cure = "make the file and its folder writable, or copy it to where they are"
        if read_only_files.is_writable(self.path):
            with suppress(DatabaseLockedError), self.writing():  # opening to write upgrades it
                return self
            why, cure = "open in another program", "close it there"
        copy = Store(read_only_files.private_copy(self.path))
        with copy._connect(read_only=True) as connection:
            is_current = migrations.is_current(connection, self.path)
        if not is_current:
            copy.notify = self.notify  # type: ignore[method-assign]
            with copy.writing():
                pass
            self.notify(
                Note(
                    "upgraded_copy",
                    f"{self.path} is {why} and from an earlier version of mortdb, so this answer "
                    "comes from a temporary, upgraded copy.",
                    f"To upgrade it for good, {cure}, and open it once.",
                    is_caution=True,
                    is_for_reader=False,
                )
            )
        return copy

    @contextmanager
    def writing(self, *, create: bool = False, wait: bool = True) -> Iterator[Connection]:
        """A connection inside one transaction: all of it is stored, or none.

        Pending runs and forecasts, which finished while the file was locked, are stored first.
        """
        is_new = create and not self.path.exists()
        if not is_new:
            self._require_file()
            # Opening to write may checkpoint the file, so one that is not ours is refused first.
            if self._file_state() != self._last_read:
                with self._connect(read_only=True) as connection:
                    migrations.is_current(connection, self.path)
            if not read_only_files.is_writable(self.path):
                raise DatabaseError(
                    f"Cannot write to {self.path}: the file or its folder is read-only. Change "
                    "its permissions, or copy it and name the copy with "
                    f"{either('--db', 'mortdb.connect(FILE)')}."
                )
        with self._connect(read_only=False, wait=wait) as connection:
            try:
                connection.execute(f"set memory_limit = '{WRITE_MEMORY}'")
                is_current = migrations.is_current(connection, self.path)
                connection.begin()
                pending_runs = [] if is_new else pending.pending_files(self.path)
                notes = self._catch_up(connection, is_current, pending_runs)
                yield connection
                with _deferring_interrupts():
                    connection.commit()
                    is_new = False  # it now holds work, which an interruption must not delete
                    finished.add(self.path)
            except BaseException as error:
                with suppress(duckdb.Error):
                    connection.rollback()
                if is_new:
                    connection.close()
                    self.path.unlink(missing_ok=True)
                if isinstance(error, duckdb.OperationalError | duckdb.FatalException):
                    raise DatabaseError(
                        f"Could not write to {self.path}, which is unchanged. Check that its "
                        f"disk has room. DuckDB said: {error}"
                    ) from error
                raise
            for file in pending_runs:
                file.unlink(missing_ok=True)
        self._last_read = self._file_state()
        for note in notes:
            self.notify(note)

    def _catch_up(
        self, connection: Connection, is_current: bool, pending_runs: list[Path]
    ) -> list[Note]:
        """Upgrade the file and store the pending work. Return notes on what that changed."""
        before = None
        if not is_current:
            from mortdb.database.corrections import CountsUnderRuns  # it imports pandas

            fits = [file for file in pending_runs if not pending.is_forecast(file)]
            before = CountsUnderRuns(connection, fits)
            migrations.upgrade(connection, self.path)
        notes = [x for file in pending_runs for x in pending.store_pending_run(connection, file)]
        if before and (stale_runs := before.mark_changed()):
            notes.append(
                Note(
                    "corrected_counts",
                    "This version of mortdb corrects the counts under these runs, which are now "
                    f"stale: {', '.join(stale_runs)}.",
                    "Fit them again.",
                    is_caution=True,
                    is_for_reader=False,
                )
            )
        return notes

    def _file_state(self) -> tuple[object, ...]:
        """What changes when the file, or its write-ahead log, is written or replaced."""
        states: list[object] = []
        for path in (self.path, Path(f"{self.path}.wal")):
            with suppress(OSError):
                status = path.stat()
                states.append((path, status.st_ino, status.st_size, status.st_ctime_ns))
        return tuple(states)

    def _require_file(self) -> None:
        if not self.path.exists():
            raise DatabaseError(
                f"There is no database at {self.path}. Name another with "
                f"{either('--db', 'mortdb.connect(FILE)')}, or make one with "
                f"{command('download')}, {command('load', 'FILE')} or {command('demo')}."
            )
        if not self.path.is_file() or not is_duckdb_file(self.path):
            raise DatabaseError(
                f"{self.path} is not a DuckDB file. Name another with "
                f"{either('--db', 'mortdb.connect(FILE)')}."
            )

    def _connect(
        self, *, read_only: bool, wait: bool = True, isolated: bool = False
    ) -> AbstractContextManager[Connection]:
        """Open the file. With `wait`, retry for a few seconds while another program locks it."""
        return connect(self.path, LOCK_WAIT_SECONDS * wait, read_only=read_only, isolated=isolated)
