"""Decides whether an output may be written. Every verb that writes a file asks here.

No output replaces a database, a loaded file or a write-protected file. A file whose name mortdb
chose is replaced only if mortdb wrote it. A checksum in a hidden file of the same folder shows
that, and also shows an edit. A file that has no checksum there is judged by its content.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from mortdb.database.migrations import is_snapshot
from mortdb.database.store import Connection, Store, is_duckdb_file
from mortdb.errors import OutputError
from mortdb.files import replacing

RECORD = ".mortdb-outputs.json"

# What stands near the start of mortdb's pages and charts. 0x13FE dots a metre are 130 an inch, and
# the colour is that of the charts' axes.
MARKS = {
    ".html": rb'<meta name="generator" content="mortdb ',
    ".png": rb"Software\0Matplotlib.*pHYs\0\0\x13\xfe",
    ".svg": rb"<dc:title>Matplotlib.*#666666",
}


@contextmanager
def guarding(
    store: Store, *, named: Path | None = None, chosen: Sequence[Path] = ()
) -> Iterator[None]:
    """Refuse the outputs unless all may be written, and afterwards record those that were.

    `named` is the file that the user named, and `chosen` are the names that mortdb gives. A file
    is both if the user named the default.
    """
    paths = [*chosen, named] if named else chosen
    loaded_paths, loaded_checksums = _inputs(store)
    for path in filter(os.path.lexists, paths):
        if fault := _fault(store, path, path == named, loaded_paths, loaded_checksums):
            raise OutputError(f"{path} {fault}")
    before = {
        path: _state(path)
        for path in paths
        if path in chosen or path.name in _record(path.parent) or _uri(path) in loaded_paths
    }
    try:
        yield
    finally:
        _add_to_records([path for path, state in before.items() if _state(path) != state])


def remember_inputs(connection: Connection, paths: Iterable[object]) -> None:
    """Note where the files of a load are. Of a folder's files, only those that were read count."""
    names = [name for (name,) in connection.execute("select name from sources").fetchall()]
    files = []
    for path in (each for each in paths if isinstance(each, Path)):
        if not path.is_dir():
            files.append(path)
            continue
        for file in path.rglob("*"):
            within = file.relative_to(path.parent).as_posix()
            if file.is_file() and any(name.startswith(within) for name in names):
                files.append(file)
    _remember(connection, files, None)


def remember_settings(connection: Connection, file: Path) -> None:
    """Note a file that has no row in `sources`, such as a scheme's, with its checksum."""
    if file.is_file():
        _remember(connection, [file], _checksum(file))


def _remember(connection: Connection, files: Sequence[Path], checksum: str | None) -> None:
    connection.execute(
        "insert into raw_input_files select unnest(?::varchar[]), ? except from raw_input_files",
        [[_uri(file) for file in files], checksum],
    )


def _inputs(store: Store) -> tuple[set[str], set[str]]:
    """The paths and the checksums of the files that the database has read in."""
    if not store.path.exists():
        return set(), set()
    with store.reading() as connection:
        rows = connection.execute(
            """from raw_input_files
            union select null, unnest([checksum, content_checksum]) from sources"""
        ).fetchall()
    return {path for path, _ in rows}, {checksum for _, checksum in rows}


def _fault(
    store: Store, path: Path, is_named: bool, loaded_paths: set[str], loaded_checksums: set[str]
) -> str | None:
    """Why the file at `path` must stay, with the cure, or None if it may be replaced."""
    stays = f"so it is left as it is. Choose another {'name' if is_named else 'name or folder'}."
    if not path.is_file():
        return f"is not an ordinary file, {stays}"
    if not (os.access(path, os.R_OK | os.W_OK) and path.stat().st_mode & 0o222):
        return f"is write-protected or unreadable, {stays}"
    if (store.path.exists() and path.samefile(store.path)) or _is_database(path):
        return f"is a database and no snapshot, or is open for writing, {stays}"
    checksum = _checksum(path)
    recorded = _record(path.parent).get(path.name)
    if checksum in loaded_checksums or (_uri(path) in loaded_paths and recorded != checksum):
        return f"was loaded into {store.path}, or is a copy of a file that was, {stays}"
    if is_named or recorded == checksum or (not recorded and _looks_ours(store, path)):
        return None
    return f"was not written by mortdb or has been changed since, {stays} Or move or delete it."


def _looks_ours(store: Store, path: Path) -> bool:
    """Whether the file has mortdb's mark, or exactly the columns of its namesake relation."""
    with path.open("rb") as stream:
        start = stream.read(100_000)
    if path.suffix in MARKS:
        return bool(re.search(MARKS[path.suffix], start, re.DOTALL))
    if path.suffix in (".csv", ".parquet"):
        with store.reading() as connection, suppress(duckdb.Error):
            columns = connection.table(path.stem).columns
            if path.suffix == ".csv":
                return start.startswith(f"{','.join(columns)}\n".encode())
            return connection.read_parquet(str(path)).columns == columns
    return False


def _is_database(path: Path) -> bool:
    """Whether this is any DuckDB file but an exported snapshot."""
    if not is_duckdb_file(path):
        return False
    with suppress(duckdb.Error), duckdb.connect(path, read_only=True) as connection:
        return not is_snapshot(connection)
    return True


def _record(folder: Path) -> dict[str, str]:
    """The checksum of each file that mortdb wrote in the folder, by name."""
    try:
        return dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):  # a missing or damaged record proves nothing
        return {}


def _add_to_records(paths: Sequence[Path]) -> None:
    for folder in {path.parent for path in paths}:
        new = {path.name: _checksum(path) for path in paths if path.parent == folder}
        with replacing(folder / RECORD) as file:
            file.write_text(json.dumps(_record(folder) | new, indent=1), encoding="utf-8")


def _state(path: Path) -> tuple[int, int] | None:
    """What changes when the file is replaced."""
    with suppress(OSError):
        return (status := path.stat()).st_ino, status.st_mtime_ns
    return None


def _uri(path: Path) -> str:
    """One spelling of the path, which is plain text even if the file's name is not UTF-8."""
    return Path(os.path.realpath(path)).as_uri()


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
