"""Writes grids of ages by years, as pricing models read them, to CSV and Excel."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mortdb.cube import Floats
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.reporting.export import FORMULA, excel_cell, start_sheet, workbook
from mortdb.wording import flag

SUFFIXES = (".csv", ".xlsx")
MAX_SHEETS, MAX_WORKBOOK_CELLS = 500, 3_000_000
MAX_TITLE_LENGTH = 31  # Excel's limit
DIGITS = 8  # significant figures


class GridKey(NamedTuple):
    population: str
    sex: str
    cause: str
    measure: str  # such as "q" or "improvement"


@dataclass(frozen=True)
class Grids:
    """Grids that share their ages and their columns, which are calendar years or years of birth."""

    ages: Sequence[int]
    columns: Sequence[int]
    values: Mapping[GridKey, Floats]  # each [age, column], and NaN where there is no figure
    about: Mapping[str, str]
    notes: Sequence[str] = ()

    def rows(self, key: GridKey) -> Iterator[list[float | None]]:
        """Yield each age and its figures."""
        for age, row in zip(self.ages, self.values[key].tolist(), strict=True):
            yield [age, *(float(f"{x:.{DIGITS}g}") if math.isfinite(x) else None for x in row)]


def check_size(target: Path, n_grids: int, n_cells: int) -> None:
    """Refuse a workbook that would be too slow to write and to open. A CSV file has no limit."""
    if target.suffix.lower() == ".xlsx" and (n_grids > MAX_SHEETS or n_cells > MAX_WORKBOOK_CELLS):
        raise OutputError(
            f"That is {n_grids:,} sheets and {n_cells:,} figures, and a workbook takes "
            f"{MAX_SHEETS} and {MAX_WORKBOOK_CELLS:,}. Choose an {flag('--output')} that ends in "
            ".csv."
        )


def write_grids(grids: Grids, target: Path) -> None:
    """Write a CSV file or a workbook, according to the name, whole or not at all."""
    check_size(target, len(grids.values), sum(each.size for each in grids.values.values()))
    with replacing(target) as file:
        (_write_csv if target.suffix.lower() == ".csv" else _write_workbook)(grids, file)


def _write_csv(grids: Grids, file: Path) -> None:
    """Stack the grids under one header. The first columns say which grid a row belongs to."""
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*GridKey._fields, "age", *grids.columns])
        for key in grids.values:
            # A spreadsheet would run such text as a formula. The apostrophe keeps it text.
            labels = [f"'{text}" if re.search(FORMULA, text) else text for text in key]
            writer.writerows([*labels, *row] for row in grids.rows(key))


def _write_workbook(grids: Grids, file: Path) -> None:
    """Write a sheet that describes and lists the grids, and then a sheet for each."""
    titles = _sheet_titles(list(grids.values))
    with workbook(file) as book:
        about = book.create_sheet("About")
        for letter, width in zip("ABCDE", (34, 16, 10, 20, 16), strict=True):
            about.column_dimensions[letter].width = width
        for label, text in (*grids.about.items(), *(("Note", note) for note in grids.notes)):
            about.append([excel_cell(about, label, is_bold=True), excel_cell(about, text)])
        about.append([])
        header = [name.capitalize() for name in ("sheet", *GridKey._fields)]
        about.append([excel_cell(about, label, is_bold=True) for label in header])
        for key, title in zip(grids.values, titles, strict=True):
            about.append([excel_cell(about, text) for text in (title, *key)])
            sheet = book.create_sheet(title)
            rows = list(grids.rows(key))
            start_sheet(sheet, ["age", *grids.columns], rows, n_rows=len(rows), frozen_at="B2")
            for age, *figures in rows:
                sheet.append([excel_cell(sheet, age, is_bold=True), *figures])
            sheet.close()  # each open sheet holds a file


def _sheet_titles(keys: Sequence[GridKey]) -> list[str]:
    """Distinct titles that Excel accepts. A long one keeps its measure, and gains a number."""
    titles: dict[str, str] = {}
    for number, (*series, measure) in enumerate(keys, 1):
        name = re.sub(r"[^\w .+-]", "_", " ".join(series))
        title = f"{name} {measure}"
        if len(title) > MAX_TITLE_LENGTH or title.casefold() in titles:
            ending = f"~{number} {measure}"
            title = name[: MAX_TITLE_LENGTH - len(ending)] + ending
        titles[title.casefold()] = title
    return list(titles.values())
