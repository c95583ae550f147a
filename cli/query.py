"""`mortdb query`."""

from __future__ import annotations

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

import typer

from .options import store_of
from .output import show_notes, show_table
from .streams import read_standard_input

MAX_TABLE_ROWS = 10_000


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def query(
    context: typer.Context,
    sql: Annotated[str, typer.Argument(help="The SQL, or - to read it from standard input.")],
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="How to print the rows.")
    ] = Format.table,
) -> None:
    """Run read-only SQL.

    Example: mortdb query "select * from cause_codes where list = '104' and code = 'I219'"
    """
    from mortdb.verbs.query import cursor

    with cursor(store_of(context), read_standard_input() if sql == "-" else sql) as result:
        columns = [column[0] for column in result.description]
        if format is Format.table:
            show_table(columns, result.fetchmany(MAX_TABLE_ROWS))
            if result.fetchone():
                show_notes(
                    [f"These are the first {MAX_TABLE_ROWS:,} rows. --format csv gives all."]
                )
            return
        rows = (row for part in iter(lambda: result.fetchmany(10_000), []) for row in part)
        if format is Format.csv:
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(map(_plain_number, row) for row in rows)
        else:
            _write_json(columns, rows)


def _write_json(columns: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        values = [None if _is_not_finite(value) else _plain_number(value) for value in row]
        record = json.dumps(dict(zip(columns, values, strict=True)), default=str)
        sys.stdout.write(f"{',' if number else ''}\n{record}")
    sys.stdout.write("\n]\n")


def _plain_number(value: Any) -> Any:
    """Counts are stored as doubles because some are fractional. Whole ones print as such."""
    if isinstance(value, Decimal):
        value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_not_finite(value: Any) -> bool:
    return isinstance(value, float) and not math.isfinite(value)
