"""Finds a sheet's header row, and the layout that it belongs to."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import Row, Sheet
from mortdb.ingest.cells.table import MAX_TITLE_ROWS, Table, column_key
from mortdb.ingest.layout import Layout, ReadOptions
from mortdb.ingest.readers import (
    certificates,
    eurostat,
    hcd,
    hmd,
    ons,
    statcan,
    tidy,
    un,
    who,
    who_portal,
    wide,
    wonder,
)
from mortdb.wording import flag

MAX_METADATA_ROWS = 20_000  # WHO's portal writes a line for each country and year
_METADATA = re.compile(r"[^:;\t|]{1,100}\w: ")
_PIVOT = re.compile(r"\b(Sum|Count) of |Grand Total")  # as Excel heads one

LAYOUTS: tuple[Layout, ...] = (
    *who.LAYOUTS,
    *un.LAYOUTS,
    *hmd.LAYOUTS,
    *hcd.LAYOUTS,
    ons.LAYOUT,
    who_portal.LAYOUT,
    wonder.LAYOUT,
    eurostat.LAYOUT,
    statcan.LAYOUT,
)

_SKIPPED = Layout(tidy.LAYOUT.claims, lambda table, options: ())
_OPTIONAL = Layout(
    tidy.LAYOUT.claims,
    lambda table, options: tidy.read_tidy(table, replace(options, is_named=False)),
)

EXPECTED = (
    "mortdb reads the files of WHO, HMD, HCD, the UN, CDC WONDER, Eurostat, Statistics Canada and "
    "ONS, and tables with columns for year, sex, age and deaths or population. Check the header "
    f"row, or name columns with {flag('--column', ('ROLE', 'HEADING'))}."
)


def recognise(splittings: list[Sheet], options: ReadOptions) -> tuple[Layout, Table] | None:
    """Return the sheet's layout and table, or None if it has no known header.

    `splittings` holds the same sheet, split into cells by each candidate delimiter.
    """
    # A title such as "Deaths by year, sex and age" can look like a header. So a plain header is
    # first sought above a row of data, and a near miss, which lacks a column, is tried last.
    plain, near = certificates.LAYOUT, tidy.NEAR_MISS
    delimited = [sheet for sheet in splittings if sheet.delimiter != " "]
    return (
        _find_header(splittings, options, LAYOUTS, plain)
        or _find_header(splittings, options, (), near)
        or _find_header(delimited, options, (plain, near))
    )


def _find_header(
    splittings: list[Sheet],
    options: ReadOptions,
    layouts: tuple[Layout, ...],
    above_data: Layout | None = None,
) -> tuple[Layout, Table] | None:
    """Search the first rows of each splitting for a header that a layout claims, or a wide one."""
    for sheet in splittings:
        title: list[str] = []  # a line at a time
        for rows in _with_rows_below(islice(_opening_rows(sheet), MAX_METADATA_ROWS)):
            line, cells = rows[0]
            keys = [column_key(cell) for cell in cells]
            table = partial(Table, sheet, title=" ".join(title[:MAX_TITLE_ROWS]), title_lines=title)
            if found := next((each for each in layouts if each.claims(keys, options)), None):
                return found, table(line, cells, title=" ".join(title))
            if above_data and len(rows) > 1 and _may_head(cells, rows[1][1], sheet):
                if header := wide.wide_header(rows, options):
                    whole = table(header.line, header.headings)
                    return _as_tidy(whole, header, options)
                is_claimed = above_data.claims(keys, options) and _has_numbers(rows[1][1])
                if is_claimed and not wide.wide_header(rows[1:], options):
                    return above_data, table(line, cells)
            title.append(" ".join(cells))
    return None


def _as_tidy(table: Table, header: wide.WideHeader, options: ReadOptions) -> tuple[Layout, Table]:
    """Melt a wide table. One that lies in a folder, or beside a long table, may be passed over."""
    is_beside_data = any(
        _find_header([sheet], options, (*LAYOUTS, certificates.LAYOUT))
        for sheet in table.sheet.workbook
        if sheet.name != table.name
    )
    try:
        if is_beside_data and _PIVOT.search(" ".join([table.title, *table.headings])):
            raise table.error(table.header_line, "this is a pivot table of another sheet.")
        long = wide.melted(table, header, options)
    except InputError as error:
        if options.is_named and not is_beside_data:
            raise
        table.note("skipped", f"{error.text} Skipped.")
        return _SKIPPED, table
    return (_OPTIONAL if is_beside_data else tidy.LAYOUT), long


def _may_head(cells: list[str], below: list[str], sheet: Sheet) -> bool:
    """Return whether the next row has cells enough to lie under these. A title's words do not."""
    return len(below) == len(cells) if sheet.delimiter == " " else min(len(below), len(cells)) > 1


def _has_numbers(cells: list[str]) -> bool:
    return any(re.search(r"\d", cell) and not re.search(r"[;\t|]", cell) for cell in cells)


def _with_rows_below(rows: Iterator[Row]) -> Iterator[list[Row]]:
    """Yield each row with the few that follow it."""
    window = list(islice(rows, wide.MAX_HEADER_ROWS + 2))
    while window:
        yield window
        window = [*window[1:], *islice(rows, 1)]


def _opening_rows(sheet: Sheet) -> Iterator[Row]:
    """Yield the rows that may be a title or a header. Lines such as 'Name: value' do not count."""
    count = 0
    for line, cells in sheet.rows():
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield line, cells
            count += len(cells) > 1 or not _METADATA.match(cells[0])
        if count == MAX_TITLE_ROWS:
            return
