"""`export`: the public relations as a snapshot for dashboards, or as Parquet, CSV or Excel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb

from mortdb.database.catalogue import literal, public_relations, quoted
from mortdb.database.store import Connection, Store, is_duckdb_file
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.selection import Names, parse_names
from mortdb.validation import unknown_choice

FORMATS = ("duckdb", "parquet", "csv", "excel")
BY_ENDING = {".duckdb": "duckdb", ".parquet": "parquet", ".csv": "csv", ".xlsx": "excel"}
MAX_EXCEL_ROWS = 1_048_575
FORMULA = r"^\s*[=+\-@]|^[\t\r]"
SNAPSHOT_MARK = "mortdb_snapshot"


def export(
    store: Store, target: str | Path, *, format: str | None = None, relation: Names = ()
) -> list[Path]:
    """Write the public relations, or those named, and return the files.

    The format comes from the ending of `target`, or from `format`. Parquet and CSV go to a
    folder, with a file for each relation, unless `target` names one file.

        db.export("dashboard.duckdb")
    """
    target = Path(target).expanduser()
    ending = BY_ENDING.get(target.suffix.lower())
    format = {"xlsx": "excel"}.get(chosen := (format or ending or "").lower(), chosen)
    if ending not in (None, format):
        raise OutputError(f"The ending of {target} does not match --format {format}. Change one.")
    if format not in FORMATS:
        raise OutputError(
            f"Cannot tell what to write to {target}. End it in {', '.join(BY_ENDING)}, or name a "
            "folder with --format parquet or csv."
        )
    _refuse_a_database(store, target)
    with store.reading() as connection:
        known = public_relations(connection)
        names = [name.lower() for name in parse_names(relation)] or list(known)
        if unknown := set(names) - set(known):
            raise OutputError(unknown_choice("--relation", min(unknown), known))
        try:
            if format in ("duckdb", "excel"):
                with replacing(target) as file:
                    if format == "duckdb":
                        _snapshot(connection, {name: known[name] for name in names}, file)
                    else:
                        _workbook(connection, names, file)
                return [target]
            return _flat_files(connection, names, target, format, is_folder=not ending)
        except (duckdb.OperationalError, OSError) as error:
            raise OutputError(
                f"Cannot write {target}. Check its disk and folder: {error}"
            ) from error


def _refuse_a_database(store: Store, target: Path) -> None:
    if not target.is_file() or not is_duckdb_file(target):
        return
    try:
        with duckdb.connect(target, read_only=True) as held:
            is_snapshot = (SNAPSHOT_MARK,) in held.execute("show tables").fetchall()
    except duckdb.Error:
        is_snapshot = False
    if not is_snapshot or target.samefile(store.path):
        raise OutputError(
            f"{target} is a database and no snapshot, or is open for writing, so it is left as it "
            "is. Choose another name."
        )


def _snapshot(connection: Connection, comments: Mapping[str, str], file: Path) -> None:
    """`comments` has each relation to copy, with its comment."""
    connection.execute(
        f"attach {literal(file)} as new_snapshot (read_write, storage_version 'v1.2.0')"
    )
    columns = connection.execute(
        "select table_name, column_name, comment from duckdb_columns()"
    ).fetchall()
    connection.begin()
    for name in comments:
        table = f"new_snapshot.{quoted(name)}"
        connection.execute(f"create table {table} as from {quoted(name)}")
        connection.execute(f"comment on table {table} is {literal(comments[name])}")
        for _, column, comment in (each for each in columns if each[0] == name and each[2]):
            connection.execute(f"comment on column {table}.{quoted(column)} is {literal(comment)}")
    connection.execute(
        f"create table new_snapshot.{SNAPSHOT_MARK} as select now()::timestamp as made_at"
    )
    connection.commit()
    connection.execute("checkpoint new_snapshot; detach new_snapshot")


def _flat_files(
    connection: Connection, names: Sequence[str], target: Path, format: str, *, is_folder: bool
) -> list[Path]:
    if is_folder:
        target.mkdir(parents=True, exist_ok=True)
    elif len(names) > 1:
        raise OutputError(
            f"{target} can hold one relation. Name it with --relation, or name a folder."
        )
    paths = [target / f"{name}.{format}" if is_folder else target for name in names]
    for name, path in zip(names, paths, strict=True):
        rows, columns = connection.table(name), []
        for column, kind in zip(map(quoted, rows.columns), rows.types, strict=True):
            # A spreadsheet would run such text as a formula. The apostrophe keeps it text.
            as_text = f"if(regexp_matches({column}, '{FORMULA}'), '''' || {column}, {column})"
            columns.append(
                f"{as_text if (format, kind) == ('csv', 'VARCHAR') else column} as {column}"
            )
        with replacing(path) as file:
            select = f"select {', '.join(columns)} from {quoted(name)}"
            connection.execute(f"copy ({select}) to {literal(file)} (format {format})")
    return paths


def _workbook(connection: Connection, names: Sequence[str], file: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    counts = {name: connection.table(name).shape[0] for name in names}
    if sum(counts.values()) > MAX_EXCEL_ROWS:
        raise OutputError(
            f"That is {sum(counts.values()):,} rows, and a workbook takes {MAX_EXCEL_ROWS:,}. "
            "Choose some with --relation, or export Parquet."
        )

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
            value.data_type = "s"  # never a formula
        return None if isinstance(value, float) and not math.isfinite(value) else value

    book = Workbook(write_only=True)
    for name in [name for name in names if counts[name]] or names[:1]:
        sheet = book.create_sheet(name[:31])
        sheet.append([each[0] for each in connection.execute(f"from {quoted(name)}").description])
        while part := connection.fetchmany(10_000):
            for row in part:
                sheet.append([*map(cell, row)])
    book.save(file)
