"""Sets of ICD codes as integers, with one bit for each position that `ranges` numbers.

Union, intersection and difference are then `|`, `&` and `& ~`.
"""

from __future__ import annotations

import csv
from functools import cache, lru_cache

from mortdb.files import resource_folder
from mortdb.ingest.fields.ranges import Span, format_ranges, parse_ranges

CodeSet = int


@lru_cache(maxsize=4096)
def code_set(text: str, revision: int) -> CodeSet:
    """Return the codes in text such as 'C33-C34 D02.1'. A ValueError says what is wrong."""
    return sum((2 << high) - (1 << low) for low, high in parse_ranges(text, revision))


@lru_cache(maxsize=4096)
def as_text(codes: CodeSet) -> str:
    """Write a set of codes in the form that is stored, such as 'C33-C34 D02.1'."""
    spans: list[Span] = []
    while codes:
        lowest = codes & -codes
        codes += lowest  # the carry clears the lowest run of bits, and sets the bit above it
        above = codes & -codes
        codes -= above
        spans.append((lowest.bit_length() - 1, above.bit_length() - 2))
    return format_ranges(spans)


def every_code(revision: int) -> CodeSet:
    return code_set("A00-Z99" if revision == 10 else "000-999", revision)


@cache
def substantial_codes(revision: int) -> CodeSet:
    """Return every code but the negligible ones, on which publishers' definitions differ."""
    rows = reference_rows("negligible_codes")
    negligible = " ".join(row["covers"] for row in rows if int(row["revision"]) == revision)
    return every_code(revision) & ~code_set(negligible, revision)


def is_all_causes(codes: CodeSet, revision: int) -> bool:
    """Return whether the codes span every chapter. ICD-10's special codes need not be named."""
    chapters = code_set("A00-R99 V01-Y89" if revision == 10 else "001-999", revision)
    return not chapters & substantial_codes(revision) & ~codes


@cache
def reference_rows(table: str) -> list[dict[str, str]]:
    """Return the rows of a table in `data/`, as text."""
    text = (resource_folder("data") / f"{table}.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    names = [cell.partition(":")[0] for cell in header]
    return [dict(zip(names, row, strict=True)) for row in rows]
