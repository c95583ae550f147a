"""Brings a file up to this release: the migrations in `schema/`, reference tables and views."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from mortdb import __version__
from mortdb.database import views
from mortdb.database.catalogue import literal
from mortdb.errors import DatabaseError
from mortdb.files import resource_folder
from mortdb.wording import command, either


@cache
def migration_files() -> dict[int, Path]:
    """The files in `schema/`, by the format version that each one leads to."""
    files = sorted(resource_folder("schema").glob("*.sql"))
    return {int(file.name.split("_")[0]): file for file in files}


def is_snapshot(connection: Connection) -> bool:
    """Whether the file is a snapshot that `export` wrote, in this release or an earlier one."""
    tables = {name for (name,) in connection.execute("show tables").fetchall()}
    return "mortdb_snapshot" in tables and "mortdb_format" not in tables


def format_version(connection: Connection, path: Path) -> int:
    """The file's format version, 0 if it is empty. Refuses a newer or a foreign file."""
    tables = {name for (name,) in connection.execute("show tables").fetchall()}
    if not tables:
        return 0
    if "mortdb_format" not in tables:
        if is_snapshot(connection):
            raise DatabaseError(
                f"{path} is a snapshot, which only {command('query')} can read. For anything "
                "else, name the database that it was exported from with "
                f"{either('--db', 'mortdb.connect(FILE)')}."
            )
        raise DatabaseError(
            f"{path} is not a mortdb database. Name another file with "
            f"{either('--db', 'mortdb.connect(FILE)')}."
        )
    [(version,)] = connection.execute("select max(format_version) from mortdb_format").fetchall()
    newest = max(migration_files())
    if version > newest:
        raise DatabaseError(
            f"{path} has format version {version}, and mortdb {__version__} reads up to "
            f"{newest}. The file is untouched. Upgrade mortdb to open it."
        )
    return int(version)


def is_current(connection: Connection, path: Path) -> bool:
    """Whether the tables, the reference data and the views are this release's.

    Refuses a newer or a foreign file. Call it in no transaction, which a missing table would abort.
    """
    # Listing the tables takes far longer than reading one, so the usual case is tried first.
    with suppress(duckdb.CatalogException, duckdb.BinderException):
        stored = connection.execute("select format_version, definitions from mortdb_format")
        if stored.fetchall() == [(max(migration_files()), _definitions_digest())]:
            return True
    format_version(connection, path)
    return False


def upgrade(connection: Connection, path: Path) -> None:
    """Bring the file up to this release, inside the caller's transaction."""
    version = format_version(connection, path)
    for number, file in migration_files().items():
        if number > version:
            connection.execute(file.read_text(encoding="utf-8"))
    install_reference_tables(connection)
    views.install(connection)
    connection.execute("delete from mortdb_format")
    connection.execute(
        "insert into mortdb_format values (?, ?, ?)",
        [max(migration_files()), __version__, _definitions_digest()],
    )


def install_reference_tables(connection: Connection) -> None:
    """Copy each CSV file in `data/` into a table of the same name, prefixed `ref_`.

    The file's opening `#` lines become the table's comment.
    """
    for file in sorted(resource_folder("data").glob("*.csv")):
        lines = file.read_text(encoding="utf-8").splitlines()
        notes = [line.removeprefix("# ") for line in lines if line.startswith("#")]
        # A header cell is `name` for text or `name:type`. Sniffing would make numbers of codes.
        cells = [cell.partition(":") for cell in lines[len(notes)].split(",")]
        columns = {name: kind or "varchar" for name, _, kind in cells}
        connection.execute(
            f"""create or replace table ref_{file.stem} as
            from read_csv(?, columns = {columns}, skip = {len(notes) + 1}, header = false,
                          auto_detect = false, delim = ',', quote = '"', escape = '"')""",
            [str(file)],
        )
        description = literal(" ".join(notes))
        connection.execute(f"comment on table ref_{file.stem} is {description}")


@cache
def _definitions_digest() -> str:
    """A hash of `sql/` and `data/`, which shows when a file's views are out of date."""
    files = [*resource_folder("sql").rglob("*.sql"), *resource_folder("data").rglob("*.*")]
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]
