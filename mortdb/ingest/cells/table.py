"""A sheet's header and the cells below it, with errors that name the line and the column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import MAX_LINE_CHARACTERS, Row, Sheet
from mortdb.notes import Note
from mortdb.wording import flag

CHUNK_ROWS = 20_000
MAX_TITLE_ROWS = 50
FEW_DEATHS = 5  # up to this count, identical rows may well be separate deaths

_FOOTER_START = re.compile(r"[^\W\d]{3}|^-{3,}\s*$")


def column_key(heading: str) -> str:
    """Return a heading without case, spaces or punctuation: 'IM_Frmat' gives 'imfrmat'."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass
class Table:
    """A sheet whose header has been found. Columns are named by their `column_key`."""

    sheet: Sheet
    header_line: int
    headings: list[str]
    title: str  # whatever stands above the header
    notes: list[Note] = field(default_factory=list)
    title_lines: list[str] = field(default_factory=list)  # the title again, a line at a time
    footer: dict[int, str] = field(default_factory=dict)  # by line, once the cells are read

    @property
    def name(self) -> str:
        return self.sheet.name

    @cached_property
    def columns(self) -> list[str]:
        return [column_key(heading) for heading in self.headings]

    @property
    def footer_lines(self) -> list[str]:
        """The lines of text below the last row."""
        _ = self.cells  # the footer is found in reading them
        return list(self.footer.values())

    @property
    def metadata(self) -> dict[str, str]:
        """The title's and footer's lines of the form 'Name: value', by the name's `column_key`."""
        parts = (line.partition(":") for line in [*self.title_lines, *self.footer_lines])
        return {column_key(name): value.strip() for name, colon, value in parts if colon}

    def heading(self, column: str) -> str:
        """Return the column's heading as the file spells it."""
        return self.headings[self.columns.index(column)].strip()

    def line_of(self, row: int) -> int:
        """Return the line of the file that a row's index stands for."""
        return row

    def heading_at(self, row: int, column: str) -> str:
        """Return the heading that a cell has in the file."""
        return self.heading(column)

    def error(self, line: int, problem: str) -> InputError:
        place = "line" if self.sheet.delimiter else "row"
        return InputError(f"{self.name}, {place} {self.line_of(line)}: {problem}")

    def note(self, kind: str, text: str, advice: str = "") -> None:
        """Tell whoever loads the table something about how it was read."""
        self.notes.append(Note(kind, text, advice, is_for_reader=False))

    def require(self, headings: Sequence[str], layout: str) -> None:
        """Raise an error if any of the headings is absent. `layout` names the kind of file."""
        absent = [heading for heading in headings if column_key(heading) not in self.columns]
        if absent:
            raise self.error(
                self.header_line,
                f"the header is like that of {layout}, but lacks {', '.join(absent)}. "
                "Restore the columns, or their names.",
            )

    def texts(self, column: str) -> pd.Series:
        """Return a column's cells as categories, indexed by line. An absent column is blank."""
        if self.columns.count(column) > 1:
            problem = f"two columns are named {self.heading(column)}. Keep one."
            raise self.error(self.header_line, problem)
        if column not in self.columns:
            return pd.Series("", index=self.cells.index, dtype="category")
        return self.cells[self.columns.index(column)]

    def distinct(self, column: str) -> list[str]:
        return [text.strip() for text in self.texts(column).cat.categories]

    def only(self, is_kept: pd.Series) -> Table:
        """Return the table with only the marked rows. The two tables share their notes."""
        if is_kept.all():
            return self
        part = replace(self)
        kept = self.cells[is_kept]
        part.cells = pd.DataFrame({n: kept[n].cat.remove_unused_categories() for n in kept})
        return part

    def parse(self, column: str, parser: Callable[[str], Any], dtype: Any = object) -> pd.Series:
        """Apply `parser` once to each distinct cell. Its ValueError says what is wrong."""
        cells = self.texts(column)
        values = []
        for text in cells.cat.categories:
            try:
                values.append(parser(text.strip()))
            except ValueError as error:
                shown = f"'{text.strip()[:40]}'" if text.strip() else "the blank"
                line = int((cells == text).idxmax())
                heading = self.heading_at(line, column)
                raise self.error(line, f"{shown} in column {heading} {error}") from None
        if dtype == "category":
            return pd.Series(pd.Categorical(values).take(cells.cat.codes), index=cells.index)
        parsed = np.fromiter(values, dtype=dtype, count=len(values))
        return pd.Series(parsed[cells.cat.codes], index=cells.index, dtype=dtype)

    def without_duplicates(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Keep one of each row that is repeated exactly. Refuse repeats that disagree.

        In a list of deaths, the rows are added up instead.
        """
        is_repeat = rows.duplicated(keys)
        if not is_repeat.any():
            return rows
        if self.sheet.lists_deaths:
            deaths = rows.groupby(keys, observed=True, dropna=False)["deaths"].transform("sum")
            return rows.assign(deaths=deaths.mask(rows["deaths"].isna()))[~is_repeat]
        or_add = f" If they are separate deaths, add {flag('--one-row-per-death', True)}." * (
            "deaths" in rows
        )
        distinct = rows[rows.duplicated(keys, keep=False)].drop_duplicates()
        groups = distinct.groupby(keys, dropna=False, sort=False).ngroup()
        if groups.duplicated().any():
            clash = distinct[groups == groups[groups.duplicated()].iloc[0]]
            first, second, *_ = clash.index
            key = clash.iloc[0][keys].dropna()
            raise self.error(
                second,
                f"a conflicting duplicate of line {self.line_of(first)} "
                f"({', '.join(f'{name} {value}' for name, value in key.items())}). "
                f"Delete the wrong one.{or_add}",
            )
        if or_add and 0 < rows["deaths"][is_repeat].max() <= FEW_DEATHS:
            raise self.error(
                int((is_repeat & (rows["deaths"] > 0)).idxmax()),
                f"the same as an earlier row. If such rows are copies, delete them.{or_add}",
            )
        self.note(
            "repeated_rows",
            f"{self.name}: {is_repeat.sum():,} rows were exact repeats, counted once.",
        )
        return rows[~is_repeat]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Every cell as a category of text, by line and by the place of its column."""
        if (regular := regular_cells(self.sheet, self.header_line, self.headings)) is not None:
            return regular
        # Categories, a chunk at a time: millions of cells hold only thousands of distinct texts.
        rows, lines = self._data_rows(), []
        chunks: list[list[pd.Categorical]] = [[] for _ in self.headings]
        while chunk := list(islice(rows, CHUNK_ROWS)):
            lines.append(np.array([line for line, _ in chunk]))
            grid = np.array([cells for _, cells in chunk], dtype=object)
            for parts, column in zip(chunks, grid.T, strict=True):
                codes, texts = pd.factorize(column)
                parts.append(pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object)))
        if not lines:
            raise self.error(self.header_line, "there are no rows below the header. Add the data.")
        columns = dict(enumerate(map(pd.api.types.union_categoricals, chunks)))
        return pd.DataFrame(columns, index=np.concatenate(lines))

    def scan(self) -> Iterator[Row]:
        """Yield the rows of data one by one, keeping nothing, for a file too large to hold."""
        return replace(self, notes=[], footer={})._data_rows()

    def _data_rows(self) -> Iterator[Row]:
        """Yield the rows below the header, skipping blanks, repeated headers and footnotes."""
        width = len(self.headings)
        footnote: int | None = None
        for line, cells in self.sheet.rows():
            if line <= self.header_line or not "".join(cells).strip():
                continue
            if cells[:width] == self.headings:  # files pasted one below another
                continue
            # A footer fills only the first cell. It starts with a rule, or a word of three letters.
            if not "".join(cells[1:]).strip() and (footnote or _FOOTER_START.search(cells[0])):
                footnote = footnote or line
                self.footer[line] = cells[0].strip()
                continue
            if footnote:
                raise self.error(
                    footnote, "text stands among the rows. Delete it, or mend the row."
                )
            if self.sheet.delimiter is None:
                cells += [""] * (width - len(cells))
            if len(cells) < width or "".join(cells[width:]).strip():
                raise self.error(
                    line,
                    f"{len(cells)} cells under {width} headings. The file may be cut off, or a "
                    "value may hold the separator. Mend the line, or fetch the file again.",
                )
            yield line, cells[:width]
        if footnote:
            self.note("footer", f"{self.name}: the text from line {footnote} on is not data.")


def regular_cells(sheet: Sheet, header_line: int, headings: list[str]) -> pd.DataFrame | None:
    """Return the cells by line, or None unless each line below the header is one full row."""
    if sheet.utf8_path is None or sheet.delimiter in (None, " ") or len(headings) < 2:
        return None
    line_count = _count_plain_lines(sheet.utf8_path)
    if line_count is None:
        return None
    try:
        cells = pd.read_csv(
            sheet.utf8_path,
            sep=sheet.delimiter,
            header=None,
            skiprows=header_line,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            compression=None,
        )
    except ValueError:  # a long row, no rows, or another encoding
        return None
    if cells.shape != (line_count - header_line, len(headings)):
        return None
    cells = pd.DataFrame({n: pd.Categorical.from_codes(*pd.factorize(cells[n])) for n in cells})
    last_texts = {text.strip() for text in cells.iloc[:, -1].cat.categories.tolist()}
    if headings[-1].strip() in last_texts:
        return None
    # A blank last cell may be a short row, an empty one or a footnote.
    if "" in last_texts and not _are_rows_full(sheet, header_line, cells):
        return None
    return cells.set_axis(pd.Index(range(header_line + 1, line_count + 1), dtype="int64"))


def _are_rows_full(sheet: Sheet, header_line: int, cells: pd.DataFrame) -> bool:
    """Whether each line has every separator, and some text beyond its first cell."""
    assert sheet.utf8_path and sheet.delimiter
    is_empty = np.ones(len(cells), dtype=bool)
    for _, column in cells.iloc[:, 1:].items():
        is_empty &= column.isin([x for x in column.cat.categories.tolist() if not x.strip()])
        if not is_empty.any():
            break
    count = 0
    with sheet.utf8_path.open("rb") as stream:
        list(islice(stream, header_line))
        while block := stream.read(1 << 20):
            if b'"' in block:  # a quoted separator could make up for a missing one
                return False
            count += block.count(sheet.delimiter.encode())
    return count == cells.size - len(cells) and not is_empty.any()


def _count_plain_lines(path: Path) -> int | None:
    """Count the lines. Return None if there are control characters, or a line may be too long."""
    # A line over the limit must fill a whole block of half that size.
    count, last, size = 0, b"\n", MAX_LINE_CHARACTERS // 2
    with path.open("rb") as stream:
        while block := stream.read(size):
            is_unbroken = len(block) == size and b"\n" not in block
            # These bytes are NUL, the DOS end-of-file mark, and a byte-order mark in mid-file.
            if is_unbroken or b"\0" in block or b"\x1a" in block or b"\xef\xbb\xbf" in block[1:]:
                return None
            count, last = count + block.count(b"\n"), block[-1:]
    return count + (last != b"\n")
