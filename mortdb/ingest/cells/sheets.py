"""Gives every kind of file the same form: numbered rows of text cells."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.encoding import UTF8, WINDOWS, file_encoding, known_encoding
from mortdb.ingest.cells.formats import COMPOUND_FILE, first_bytes, foreign_format
from mortdb.ingest.cells.unpack import InputFile, is_workbook
from mortdb.wording import flag

MAX_LINE_CHARACTERS = 100_000
DELIMITERS = (",", ";", "\t", "|", " ")
UNREADABLE_XLS = (
    "an old Word document (.doc), or an .xls workbook that is damaged or has a password. "
    "Save its table as .xlsx or CSV."
)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """One table of a file, split by one delimiter. `rows()` yields line numbers and cells."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None  # None where the cells come typed, as in a workbook
    utf8_path: Path | None = None  # set where DuckDB could read the same text
    windows_path: Path | None = None  # set where the text is in Windows-1252
    frame: pd.DataFrame | None = field(default=None, compare=False)  # the cells, still typed
    lists_deaths: bool = False  # rows that are alike are separate deaths, and add up
    workbook: tuple[Sheet, ...] = ()  # all the sheets of its workbook


def sheets(file: InputFile, encoding: str | None = None) -> Iterator[list[Sheet]]:
    """Yield, for each sheet, the ways to split it into cells, which are called its splittings.

    A text file has one for each delimiter, a worksheet has just one, and a binary file has none.
    A format that cannot be read is refused by name, unless it only lies in a folder or a zip.
    """
    if first_bytes(file.path).startswith(COMPOUND_FILE):
        yield from _each_of(_xls_sheets(file))
        return
    if foreign := foreign_format(file.path):
        if file.is_named:
            raise InputError(f"{file.name} is {foreign}")
        return
    if is_workbook(file.path):
        yield from _each_of(_workbook_sheets(file))
        return
    encoding = known_encoding(encoding) if encoding else file_encoding(file.path)
    if encoding is None:
        yield []
        return
    utf8, windows = (file.path if encoding == each else None for each in (UTF8, WINDOWS))
    yield [
        Sheet(file.name, partial(_text_rows, file, encoding, delimiter), delimiter, utf8, windows)
        for delimiter in DELIMITERS
    ]


def _each_of(workbooks: Iterator[tuple[Sheet, ...]]) -> Iterator[list[Sheet]]:
    for workbook in workbooks:  # there is one, and it is open until the loop ends
        yield from ([replace(sheet, workbook=workbook)] for sheet in workbook)


def _text_rows(file: InputFile, encoding: str, delimiter: str) -> Iterator[Row]:
    """Yield each row with the line it starts on. The delimiter " " means any white space."""

    def lines() -> Iterator[str]:
        with file.path.open(encoding=encoding, newline="") as text:
            read_line = partial(text.readline, MAX_LINE_CHARACTERS + 1)
            for number, line in enumerate(iter(read_line, ""), 1):
                if len(line) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{file.name}, line {number}: longer than the limit of "
                        f"{MAX_LINE_CHARACTERS:,} characters. Save it with one row to a line."
                    )
                yield line.lstrip("\ufeff").rstrip("\x1a")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        if delimiter == " ":
            yield from enumerate(map(str.split, lines()), 1)
            return
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except UnicodeError as error:
        raise InputError(
            f"{file.name} is not all {encoding} text, at or below line {start}. Name its "
            f"encoding, as in {flag('--encoding', 'cp1250')}, or save it as UTF-8."
        ) from error
    except csv.Error as error:
        raise InputError(
            f"{file.name}, line {start}: {error}. Look for a quotation mark that is not closed."
        ) from error


def _workbook_sheets(file: InputFile) -> Iterator[tuple[Sheet, ...]]:
    import openpyxl

    damaged = InputError(f"{file.name} is not a readable workbook. Save it again, or as CSV.")

    def rows(title: str) -> Iterator[Row]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and page headers
            worksheet = workbook[title]
            worksheet.reset_dimensions()  # some programs write a wrong extent
            try:
                for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
                    yield number, [cell_text(value) for value in values]
            except (SyntaxError, ValueError, zipfile.BadZipFile) as error:
                raise damaged from error

    with file.path.open("rb") as stream:  # a path would have to end in .xlsx
        try:
            with warnings.catch_warnings(action="ignore"):
                workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        except (KeyError, SyntaxError, ValueError, OSError, zipfile.BadZipFile) as error:
            raise damaged from error
        titles = [worksheet.title for worksheet in workbook.worksheets]
        yield tuple(Sheet(f"{file.name}[{title}]", partial(rows, title)) for title in titles)


def _xls_sheets(file: InputFile) -> Iterator[tuple[Sheet, ...]]:
    def rows(worksheet: Any) -> Iterator[Row]:
        for number, values in enumerate(xls_values(worksheet), 1):
            yield number, [cell_text(value) for value in values]

    workbook = open_xls(file.path)
    if workbook is None and file.is_named:
        raise InputError(f"{file.name} is {UNREADABLE_XLS}")
    worksheets = workbook.sheets() if workbook else ()
    yield tuple(Sheet(f"{file.name}[{each.name}]", partial(rows, each)) for each in worksheets)


def why_unreadable(file: InputFile) -> str | None:
    """Say, with the cure, why a file has no sheets, if that is because of its format."""
    if first_bytes(file.path).startswith(COMPOUND_FILE):
        return None if open_xls(file.path) else f"{file.name} is {UNREADABLE_XLS}"
    foreign = foreign_format(file.path)
    return foreign and f"{file.name} is {foreign}"


def cell_text(value: object) -> str:
    """Format a typed cell. 1.234 becomes 1.2340, so that it cannot be read as thousands."""
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        text = repr(float(value))
        return text + "0" if len(text.partition(".")[2]) == 3 else text
    return str(value)


def open_xls(path: Path) -> Any | None:
    """Return the xlrd workbook, or None if the file is damaged, locked or another document."""
    import xlrd

    try:
        # xlrd would print its warnings, and keep the file mapped after it is deleted.
        return xlrd.open_workbook(path, logfile=io.StringIO(), use_mmap=False)
    except Exception:  # damage surfaces as almost any built-in error
        return None


def xls_values(worksheet: Any) -> Iterator[list[object]]:
    """Yield each row's values, with dates, errors and booleans as an .xlsx would give them."""
    import xlrd

    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_ERROR:  # stored as a small number, which must not pass for a count
            return xlrd.error_text_from_code.get(stored, "#VALUE!")
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(stored)
        if kind == xlrd.XL_CELL_DATE and 0 <= stored < 2_900_000:
            return xlrd.xldate_as_datetime(stored, worksheet.book.datemode)
        return stored

    for row in range(worksheet.nrows):
        yield list(map(value, worksheet.row_types(row), worksheet.row_values(row)))
