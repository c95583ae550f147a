"""The `--format` option, and rows written to stdout as CSV or JSON."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

from mortdb.files import FORMULA
from mortdb.options import Option

Rows = Iterable[Sequence[Any]]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[
    Format,
    Option(
        "csv and json print every row in full, and send the sentences to stderr.", "table|csv|json"
    ),
]


def write_rows(columns: Sequence[str], rows: Rows, format: Format, *, raw: bool = False) -> None:
    """Stream rows as CSV or JSON. `raw` leaves CSV text that looks like a formula as it is."""
    if format is Format.json:
        _write_json(columns, rows)
    elif raw:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_plain_number, row) for row in rows)
    else:
        writer = csv.writer(_UnixLines())
        writer.writerow(map(_spreadsheet_cell, columns))
        writer.writerows(map(_spreadsheet_cell, row) for row in rows)


class _UnixLines:
    """Ends CSV rows with LF. A writer set to LF may leave a CR unquoted, which starts a new row."""

    def write(self, line: str) -> None:
        sys.stdout.write(line.removesuffix("\r\n") + "\n")


def _spreadsheet_cell(value: Any) -> Any:
    """An apostrophe keeps text from running as a formula. Numbers never get one."""
    if isinstance(value, str):
        return f"'{value}" if re.search(FORMULA, value) else value
    return _plain_number(value)


def _write_json(columns: Sequence[str], rows: Rows) -> None:
    keys = _distinct(columns)
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = dict(zip(keys, map(_json_value, map(_plain_number, row)), strict=True))
        sys.stdout.write(f"{',' if number else ''}\n{json.dumps(record, default=str)}")
    sys.stdout.write("\n]\n")


def _distinct(columns: Sequence[str]) -> list[str]:
    """Number repeated headings, since a JSON object would keep only the last of them."""
    keys: list[str] = []
    for column in columns:
        key, repeats = column, 0
        while key in keys or (repeats and key in columns):
            repeats += 1
            key = f"{column}_{repeats}"
        keys.append(key)
    return keys


def _json_value(value: Any) -> Any:
    """JSON has no NaN or infinity at any depth, and few types of key."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_json_value(each) for each in value]
    if isinstance(value, dict):
        return {
            key if isinstance(key, str | int | float) else str(key): _json_value(each)
            for key, each in value.items()
        }
    return value


def _plain_number(value: Any) -> Any:
    """Counts are stored as doubles because some are fractional. Whole ones print as such."""
    if isinstance(value, Decimal):
        value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
