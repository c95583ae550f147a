"""Writes relations to DuckDB snapshots, Parquet, CSV and Excel."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from mortdb.database.catalogue import literal, quoted
from mortdb.database.copying import BY_PARTS, COPY, bounded_reading, copied
from mortdb.database.store import Connection, Store
from mortdb.errors import OutputError
from mortdb.files import replacing, staging_beside
from mortdb.wording import flag

MAX_EXCEL_ROWS = 1_048_575
MAX_COLUMN_WIDTH, FILTER_BUTTON_WIDTH = 60, 4  # in characters
FORMULA = r"^\s*[=+\-@]|^[\t\r]"  # text that a spreadsheet would run
SNAPSHOT_MARK = "mortdb_snapshot"  # the table that tells a snapshot from a database


def write_snapshot(connection: Connection, comments: Mapping[str, str], file: Path) -> None:
    """Copy relations into a new database as tables. `comments` has each one's name and comment."""
    columns = connection.execute(
        """select table_name, column_name, comment from duckdb_columns()
        where database_name = current_database() and comment is not null"""
    ).fetchall()
    with copied(connection, comments, file):
        connection.begin()
        for name, comment in comments.items():
            connection.execute(f"comment on table {COPY}.{quoted(name)} is {literal(comment)}")
        for name, column, comment in (each for each in columns if each[0] in comments):
            target = f"{COPY}.{quoted(name)}.{quoted(column)}"
            connection.execute(f"comment on column {target} is {literal(comment)}")
        connection.execute(
            f"create table {COPY}.{SNAPSHOT_MARK} as select now()::timestamp as made_at"
        )
        connection.commit()


def write_flat_files(store: Store, paths: Mapping[str, Path], format: str) -> None:
    """Write each relation to its Parquet or CSV file. The largest gather in a database first."""
    gathered = [name for name in paths if name in BY_PARTS]
    with (
        staging_beside(next(iter(paths.values()))) as scratch,
        bounded_reading(store, scratch) as connection,
        copied(connection, gathered, scratch / "gathered.duckdb"),
    ):
        for name, path in paths.items():
            table = f"{COPY}.{name}" if name in gathered else quoted(name)
            write_flat_file(connection, table, path, format)


def write_flat_file(connection: Connection, table: str, path: Path, format: str) -> None:
    """Write one relation, named as in SQL, to a Parquet or CSV file."""
    rows, columns = connection.sql(f"from {table}"), []
    for column, kind in zip(map(quoted, rows.columns), rows.types, strict=True):
        # A spreadsheet would run such text as a formula. The apostrophe keeps it text.
        as_text = f"if(regexp_matches({column}, '{FORMULA}'), '''' || {column}, {column})"
        columns.append(f"{as_text if (format, kind) == ('csv', 'VARCHAR') else column} as {column}")
    with replacing(path) as file:
        select = f"select {', '.join(columns)} from {table}"
        connection.execute(f"copy ({select}) to {literal(file)} (format {format})")


def write_workbook(connection: Connection, names: Sequence[str], file: Path) -> None:
    """Write each relation that has rows to a sheet of an Excel workbook."""
    counts = {name: connection.table(name).shape[0] for name in names}
    if sum(counts.values()) > MAX_EXCEL_ROWS:
        raise OutputError(
            f"That is {sum(counts.values()):,} rows, and a workbook takes {MAX_EXCEL_ROWS:,}. "
            f"Choose some with {flag('--relation')}, or export Parquet."
        )

    with workbook(file) as book:
        for name in [name for name in names if counts[name]] or names[:1]:
            sheet = book.create_sheet(name[:31])
            header = [each[0] for each in connection.execute(f"from {quoted(name)}").description]
            part = connection.fetchmany(10_000)
            start_sheet(sheet, header, part, n_rows=counts[name])
            while part:
                for row in part:
                    sheet.append([excel_cell(sheet, value) for value in row])
                part = connection.fetchmany(10_000)


@contextmanager
def workbook(file: Path) -> Iterator[Any]:
    """A workbook whose sheets stream to the temporary folder, and which is saved at the end.

    After a failure, openpyxl's open streams would each print a traceback when they are collected.
    So they are closed here, and the archive is packed in memory, where it cannot fail half-way.
    """
    from openpyxl import Workbook

    book, packed = Workbook(write_only=True), BytesIO()
    try:
        yield book
        for sheet in book.worksheets:
            if not sheet.closed:
                sheet.close()
        book.save(packed)
    except BaseException as error:
        for sheet in book.worksheets:
            for stream in filter(None, (sheet._rows, sheet._writer)):
                with suppress(Exception):
                    stream.close()
        # Where lxml is installed, openpyxl writes through it, and it has an error of its own.
        if isinstance(error, OSError) or type(error).__name__ == "SerialisationError":
            raise OutputError(
                f"Cannot write {file.name}, because its sheets could not be made in the temporary "
                f"folder ({error}). Make room there, or name another with TMPDIR."
            ) from error
        raise
    file.write_bytes(packed.getbuffer())


def start_sheet(
    sheet: Any,
    header: Sequence[object],
    first_rows: Sequence[Sequence[object]],
    *,
    n_rows: int,
    frozen_at: str = "A2",
) -> None:
    """Write a bold, frozen header with filters, over columns wide enough for the first rows."""
    from openpyxl.utils import get_column_letter

    for place, label in enumerate(header):
        widest = max((_shown_length(row[place]) for row in first_rows), default=0)
        width = max(len(str(label)) + FILTER_BUTTON_WIDTH, widest + 2)
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(width, MAX_COLUMN_WIDTH)
    sheet.freeze_panes = frozen_at
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{n_rows + 1}"
    sheet.append([excel_cell(sheet, label, is_bold=True) for label in header])


def _shown_length(value: object) -> int:
    """About how many characters Excel shows. It rounds a fraction to eleven."""
    if value is None:
        return 0
    return min(len(str(value)), 11) if isinstance(value, float) else len(str(value))


def excel_cell(sheet: Any, value: Any, *, is_bold: bool = False) -> Any:
    """A value as a sheet takes it. Text is never a formula, and NaN is an empty cell."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if not (is_bold or isinstance(value, str)):
        return value

    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font

    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
    else:
        cell = WriteOnlyCell(sheet, value)
    if is_bold:
        cell.font = Font(bold=True)
    return cell


def stream_to_parquet(frames: Iterable[pd.DataFrame], target: Path) -> int:
    """Write frames with the same columns to one file, in bounded memory, and count their rows.

    DuckDB cannot append to Parquet, so the rows gather in a scratch database beside the target.
    """
    limits: dict[str, Any] = {"memory_limit": "256MB", "threads": 1}
    try:
        with (
            replacing(target) as file,
            duckdb.connect(file.with_name("rows.duckdb"), config=limits) as scratch,
        ):
            scratch.execute("set force_compression = 'uncompressed'")  # random numbers do not pack
            for index, frame in enumerate(frames):
                scratch.register("frame", frame)
                action = "insert into gathered" if index else "create table gathered as"
                scratch.execute(f"{action} from frame")
            copy = f"copy gathered to {literal(file)} (format parquet)"
            [(n_rows,)] = scratch.execute(copy).fetchall()
    except duckdb.OperationalError as error:
        raise OutputError(f"Cannot write {target}. Check its disk and folder: {error}") from error
    return int(n_rows)
