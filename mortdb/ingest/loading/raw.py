"""Puts a batch's rows into the raw tables, and its file into `sources`."""

from __future__ import annotations

import json

import duckdb
import pandas as pd

from mortdb.database.rows import insert_rows
from mortdb.database.store import Connection
from mortdb.ingest.cells.unpack import InputFile, literal_path
from mortdb.ingest.layout import Batch, PlainCsv

RAW_COUNTS = (
    "raw_who_deaths",
    "raw_who_population",
    "raw_deaths",
    "raw_exposure",
    "raw_age_groups",
    "raw_amounts",
)


class NeedsCarefulReading(Exception):
    """DuckDB's fast CSV path failed on a file. The load must restart, and check its lines first."""

    def __init__(self, content_checksum: str) -> None:
        self.content_checksum = content_checksum


def earlier_load(connection: Connection, file: InputFile, name: str, batch: Batch) -> int | None:
    """Return the id under which the same content was last loaded with the same options."""
    sheet = name.removeprefix(file.name)
    [(file_id,)] = connection.execute(
        """select max(file_id) from sources
        where content_checksum = ? and contents = ? and options = ? and ends_with(name, ?)""",
        [file.content_checksum, batch.contents, _options(batch), sheet],
    ).fetchall()
    return None if file_id is None else int(file_id)


def next_file_id(connection: Connection) -> int:
    [(last,)] = connection.execute("select coalesce(max(file_id), 0) from sources").fetchall()
    return int(last) + 1


def store(
    connection: Connection, file: InputFile, name: str, batch: Batch, *, is_simulated: bool
) -> tuple[int, int]:
    """Insert the batch and record its file. Return the file's id and its number of rows."""
    file_id = next_file_id(connection)
    if isinstance(batch.rows, PlainCsv):
        row_count = _insert_csv(connection, batch.table, file_id, batch.rows)
        if row_count is None:
            raise NeedsCarefulReading(file.content_checksum)
    else:
        row_count = _insert_frame(connection, batch.table, file_id, batch.rows)
    for table, rows in (("raw_age_groups", batch.age_groups), ("raw_amounts", batch.amounts)):
        if rows is not None:
            _insert_frame(connection, table, file_id, rows)
    connection.execute(
        """insert into sources
        values (?, ?, ?, ?, ?, ?, ?, ?, ?, make_timestamp(epoch_us(now())), 0)""",
        [
            *(file_id, name, batch.source, batch.contents, row_count),
            *(file.checksum, file.content_checksum, _options(batch), is_simulated),
        ],
    )
    return file_id, row_count


def drop_superseded(connection: Connection, file_ids: set[int]) -> None:
    """Delete the raw rows of files that no longer hold any year. Their row in `sources` stays."""
    in_force = connection.execute("select distinct file_id from holdings").fetchall()
    for file_id in file_ids - {file_id for (file_id,) in in_force}:
        for table in RAW_COUNTS:
            connection.execute(f"delete from {table} where file_id = ?", [file_id])


def _options(batch: Batch) -> str:
    return json.dumps(batch.options, sort_keys=True)


def _insert_frame(connection: Connection, table: str, file_id: int, rows: pd.DataFrame) -> int:
    insert_rows(connection, table, rows.assign(file_id=file_id))
    return len(rows)


def _insert_csv(connection: Connection, table: str, file_id: int, csv: PlainCsv) -> int | None:
    """Insert a CSV file through DuckDB. Return its row count, or None if it fails a check."""
    columns = {name: kind for name, kind, *_ in connection.execute(f"describe {table}").fetchall()}
    del columns["file_id"]
    # Whole numbers are read as such: a cast from text would round 1999.5 to 2000 in silence.
    keys = [name for name, kind in columns.items() if kind == "INTEGER"]
    checked = ", ".join(f"if({key} = floor({key}), {key}, null) as {key}" for key in keys)
    columns |= dict.fromkeys(keys, "DOUBLE")
    # Together these save a third of the time. The two codecs are slow to try, and never help here.
    connection.execute("set preserve_insertion_order = false")
    connection.execute("set disabled_compression_methods = 'alprd,fsst'")
    try:
        connection.execute(
            f"""insert into {table} select {file_id}, * replace ({checked})
            from read_csv(?, columns = {columns}, header = true, auto_detect = false, delim = ',',
                          quote = '"', escape = '"', compression = 'none',
                          hive_partitioning = false)""",
            [literal_path(csv.path)],
        )
    except (duckdb.ConversionException, duckdb.InvalidInputException):
        return None
    connection.execute("reset preserve_insertion_order")
    [(row_count, is_clean)] = connection.execute(
        f"select count(*), {csv.is_clean} from {table} where file_id = {file_id}"
    ).fetchall()
    return int(row_count) if is_clean else None
