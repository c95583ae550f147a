"""Opens the small tables in which users give settings, such as ratios or standard populations."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import sheets
from mortdb.ingest.cells.table import MAX_TITLE_ROWS, Table, column_key
from mortdb.ingest.cells.unpack import unpack

MAX_BYTES = 10 * 1024**2


def read_settings_table(
    path: Path, required: Sequence[str], optional: Sequence[str], meaning: str
) -> Table:
    """Return the first table in a CSV file or workbook that has the required columns.

    An unknown column is refused. `meaning` names the kind of table in errors.
    """
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the limit of 10 MB for {meaning}. Check the path.")
    wanted = {column_key(name) for name in required}
    known = wanted | {column_key(name) for name in optional}
    for file in unpack(path):
        for sheet in (sheet for splittings in sheets(file) for sheet in splittings):
            for line, cells in islice(sheet.rows(), MAX_TITLE_ROWS):
                while cells and not cells[-1].strip():
                    cells.pop()
                table = Table(sheet, line, cells, "")
                if len(wanted & set(table.columns)) < min(2, len(wanted)):
                    continue
                table.require(required, meaning)
                for heading, key in zip(cells, table.columns, strict=True):
                    if key and key not in known:  # a misspelt limit must not pass for no limit
                        names = ", ".join([*required, *optional])
                        raise table.error(line, f"unknown column {heading}. Choose from: {names}.")
                    if key:
                        table.texts(key)  # read now, while an unpacked file still exists
                return table
    raise InputError(f"{path} has no header for {meaning}. It needs: {', '.join(required)}.")
