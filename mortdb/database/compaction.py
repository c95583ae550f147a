"""Copies the database to a new file, because DuckDB gives up free space only at a file's end."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import literal, quoted
from mortdb.errors import DatabaseError
from mortdb.files import copy_permissions, staging

# Free space is worth a mention once it is both this many bytes and this share of the file.
NOTABLE_BYTES, NOTABLE_SHARE = 10_000_000, 0.2
_COPY = "mortdb compacted"  # the name under which the new file is attached


def free_bytes(connection: Connection) -> tuple[int, int]:
    """The bytes in the file's unused blocks, and those of the whole file."""
    [(used, path)] = connection.execute(
        """select used_blocks * block_size, path
        from pragma_database_size() join duckdb_databases() using (database_name)
        where database_name = current_database()"""
    ).fetchall()
    # DuckDB goes on counting the free blocks that it has already cut from the file's end.
    total = Path(path).stat().st_size
    return int(total - used), total


def notable_free_bytes(connection: Connection) -> int:
    """The unused bytes, or 0 if they are too few to mention."""
    free, total = free_bytes(connection)
    return free if free >= max(NOTABLE_BYTES, NOTABLE_SHARE * total) else 0


def rewrite(connection: Connection, path: Path) -> None:
    """Copy the database, check the copy, and rename it over the file if it is smaller.

    `connection` must be the only one to the file, and open to write. It is closed.
    """
    [(source,)] = connection.execute("select current_database()").fetchall()
    connection.execute("checkpoint")  # no write-ahead log may outlive the file that it belongs to
    with staging(_staging_folder(path)) as folder, connection:
        copy = Path(folder, path.name)
        connection.execute(f"attach {literal(copy)} as {quoted(_COPY)} (storage_version 'v1.2.0')")
        connection.execute(f"copy from database {quoted(source)} to {quoted(_COPY)}")
        _copy_comments(connection, source)
        connection.execute(f"checkpoint {quoted(_COPY)}")
        if _inventory(connection, source) != _inventory(connection, _COPY):
            raise DatabaseError(f"The copy of {path} differed from it, so the file is unchanged.")
        if copy.stat().st_size >= path.stat().st_size:
            return
        copy_permissions(path, copy)
        if os.name == "nt":  # Windows cannot rename an open file; elsewhere both stay locked
            connection.close()
        copy.replace(path)


def clear_abandoned_copy(path: Path) -> None:
    """Remove what a killed compaction left. The caller's lock shows that none is under way."""
    shutil.rmtree(_staging_folder(path.resolve()), ignore_errors=True)


def _staging_folder(path: Path) -> Path:
    return path.with_name(f".mortdb-compacting-{path.name}")


def _copy_comments(connection: Connection, source: str) -> None:
    """Add the comments on columns that COPY FROM DATABASE leaves out, which are those of views."""
    columns = "select schema_name, table_name, column_name, comment from duckdb_columns()"
    lacking = connection.execute(
        f"""{columns} where database_name = ? and comment is not null
        except {columns} where database_name = ?""",
        [source, _COPY],
    ).fetchall()
    connection.begin()
    for *names, comment in lacking:
        column = ".".join(map(quoted, [_COPY, *names]))
        connection.execute(f"comment on column {column} is {literal(comment)}")
    connection.commit()


def _inventory(connection: Connection, database: str) -> list[object]:
    """The database's tables, views and comments, and each table's number of rows."""

    def listed(columns: str, function: str) -> list[tuple[str, ...]]:
        return connection.execute(
            f"""select schema_name, {columns} from {function}()
            where database_name = ? and not internal order by all""",
            [database],
        ).fetchall()

    tables = listed("table_name, comment", "duckdb_tables")
    names = (".".join(map(quoted, [database, schema, table])) for schema, table, _ in tables)
    return [
        tables,
        listed("view_name, comment", "duckdb_views"),
        [row for row in listed("table_name, column_name, comment", "duckdb_columns") if row[-1]],
        [connection.execute(f"select count(*) from {name}").fetchall() for name in names],
    ]
