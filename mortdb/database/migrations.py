"""The format version, and the numbered steps in `schema/` that raise it."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from mortdb import __version__
from mortdb.errors import DatabaseError
from mortdb.files import resource_folder


def migration_files() -> dict[int, Path]:
    files = sorted(resource_folder("schema").glob("*.sql"))
    return {int(file.name.split("_")[0]): file for file in files}


def format_version(connection: Connection, path: Path) -> int:
    """The file's format version, 0 if it is empty. Refuses a newer or a foreign file."""
    tables = {name for (name,) in connection.execute("show tables").fetchall()}
    if not tables:
        return 0
    if "mortdb_format" not in tables:
        raise DatabaseError(f"{path} is not a mortdb database. Name another file with --db.")
    [(version,)] = connection.execute("select max(format_version) from mortdb_format").fetchall()
    newest = max(migration_files())
    if version > newest:
        raise DatabaseError(
            f"{path} has format version {version}, and mortdb {__version__} reads up to "
            f"{newest}. The file is untouched. Upgrade mortdb to open it."
        )
    return int(version)


def is_current(connection: Connection, path: Path) -> bool:
    """Whether the tables, the reference data and the views are this release's."""
    if format_version(connection, path) < max(migration_files()):
        return False
    stored = connection.execute("select definitions from mortdb_format").fetchall()
    return stored == [(_definitions_digest(),)]


def upgrade(connection: Connection, path: Path) -> None:
    """Bring the file up to this release, inside the caller's transaction."""
    if is_current(connection, path):
        return
    from mortdb.database import reference, views  # sqlglot is slow to import and seldom needed

    version = format_version(connection, path)
    for number, file in migration_files().items():
        if number > version:
            connection.execute(file.read_text(encoding="utf-8"))
    reference.install(connection)
    views.install(connection)
    connection.execute("delete from mortdb_format")
    connection.execute(
        "insert into mortdb_format values (?, ?, ?)",
        [max(migration_files()), __version__, _definitions_digest()],
    )


@cache
def _definitions_digest() -> str:
    files = [*resource_folder("sql").rglob("*.sql"), *resource_folder("data").rglob("*.*")]
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]
