"""Reads a user's table a whole column at a time, so that a million distinct amounts are quick.

An error names a line and a column, and counts the other lines at fault. It never quotes a cell,
since the rows may be people.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortdb.config.age_tables import UserTable, as_frame
from mortdb.cube import Floats
from mortdb.errors import InputError
from mortdb.ingest.cells.frames import as_pandas, column_texts, frame_sheet, sheets_in
from mortdb.ingest.cells.sheets import Sheet
from mortdb.ingest.cells.table import MAX_TITLE_ROWS, Table
from mortdb.ingest.cells.unpack import unpack
from mortdb.ingest.fields.numbers import GROUPING_SPACE, decimal_mark, number_pattern

Mask = NDArray[np.bool_]

# What people write where a thing does not apply. Excel's errors, such as #N/A, are not among them.
BLANKS = ("", "-", "–", "na", "n/a", "nan", "nat", "none", "null", "<na>")
CURRENCY_CODES = "gbp|eur|usd|chf|sek|nok|dkk|cad|aud|nzd|jpy|pln|czk|zar|inr|kr"
SAMPLED = 1000  # distinct cells of each column, from which the decimal mark is inferred

_CURRENCY = re.compile(rf"[£$€¥₹]|(?i:{CURRENCY_CODES})\.?")
_BLANK_LINE = re.compile(rf"(?im)^(?:{'|'.join(map(re.escape, BLANKS))})$")
_PERCENT = re.compile(r"%|percent|per cent|pct", re.IGNORECASE)


def open_table(
    source: UserTable,
    is_header: Callable[[list[str]], bool],
    meaning: str,
    needs: str,
    max_bytes: int,
    encoding: str | None = None,
) -> Table:
    """The one table of a file or a frame whose header is recognised. `needs` is the cure."""
    if not isinstance(source, str | PathLike):
        frame = as_pandas(source)
        frame = as_frame(source, meaning) if frame is None else frame
        sheet = frame_sheet(f"The table given as {meaning}", frame)
        return Table(sheet, *next(iter(sheet.rows())), "")
    path, found = Path(source).expanduser(), list[Table]()
    if path.is_file() and path.stat().st_size > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes >> 20:,} MB for {meaning}.")
    for file in unpack(path, checksum_of=lambda _: ""):
        for splittings in sheets_in(file, encoding):
            tables = (_below_titles(sheet, is_header) for sheet in splittings)
            if not (table := next(filter(None, tables), None)):
                continue
            if found:
                raise InputError(
                    f"Both {found[0].name} and {table.name} have a header for {meaning}. Put the "
                    "rows in one table, or save the one that you mean as a file of its own."
                )
            if table.sheet.frame is None:
                _ = table.cells  # read now, while an unpacked file still exists
            found.append(table)
    if not found:
        raise InputError(f"{path} has no header for {meaning}. {needs}")
    return found[0]


def _below_titles(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Table | None:
    for line, cells in islice(sheet.rows(), MAX_TITLE_ROWS):
        if is_header(cells):
            return Table(sheet, line, cells, "")
    return None


@dataclass
class Columns:
    """A table's columns, by the role of each. A role that has no column is blank throughout."""

    table: Table
    places: Mapping[str, int]  # of each role among the headings
    numeric: Collection[str]  # the roles that hold numbers
    stated_decimal: str | None = None
    kept: Mask | slice = field(default_factory=lambda: slice(None))  # the rows in use

    @cached_property
    def _cells(self) -> pd.DataFrame:
        """By line. A file's cells are categories of text, and a frame's keep their types."""
        if (frame := self.table.sheet.frame) is None:
            return self.table.cells
        cells = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
        if cells.empty:
            raise self.table.error(0, "there are no rows below the header. Add the data.")
        return cells

    @property
    def lines(self) -> NDArray[np.int64]:
        return self._cells.index.to_numpy()[self.kept]

    def heading(self, role: str) -> str:
        return self.table.headings[self.places[role]].strip() if role in self.places else role

    def cells(self, role: str) -> pd.Series:
        return self._cells.iloc[self.kept, self.places[role]]

    def texts(self, role: str) -> tuple[list[str], NDArray[Any]]:
        """The column's distinct texts, and each row's place among them."""
        if role not in self.places:
            return [""], np.zeros(len(self.lines), dtype=int)
        cells = self.cells(role)
        texts = cells.array if self.table.sheet.frame is None else column_texts(cells)
        assert isinstance(texts, pd.Categorical)
        return [each.strip() for each in texts.categories.tolist()], texts.codes

    def parsed(self, role: str, parser: Callable[[str], Any], dtype: Any = float) -> NDArray[Any]:
        """Apply `parser` once to each distinct cell. Its ValueError says what is wrong."""
        texts, codes = self.texts(role)
        values, problems = np.zeros(len(texts), dtype), {}
        for place in np.flatnonzero(np.bincount(codes)).tolist():
            try:
                values[place] = parser(texts[place])
            except ValueError as error:
                problems[place] = str(error)
        if problems:
            is_bad = np.isin(codes, [*problems])
            self.refuse(is_bad, role, problems[int(codes[is_bad.argmax()])])
        return values[codes]

    def is_blank(self, role: str) -> Mask:
        texts, codes = self.texts(role)
        return np.array([each.casefold() in BLANKS for each in texts])[codes]

    def refuse(self, is_bad: Mask, role: str, problem: str) -> None:
        """Raise an error if any row is marked. `problem` follows the words "column HEADING"."""
        if count := int(is_bad.sum()):
            others = f" {count - 1:,} more {'row is' if count == 2 else 'rows are'} at fault too."
            text = f"column {self.heading(role)} {problem}{others * (count > 1)}"
            raise self.table.error(int(self.lines[is_bad.argmax()]), text)

    def numbers(self, role: str, low: float, high: float, meaning: str) -> Floats:
        """The column's numbers, with NaN where it is blank."""
        values, is_percent = self._numbers(role)
        is_bad = is_percent | (values < low) | (values > high)
        self.refuse(is_bad, role, f"is not {meaning} from {low:,.0f} to {high:,.0f}. Correct it.")
        return values

    def shares(
        self, role: str, low: float, high: float, *, may_be_tiny: bool = False, least: float = 0
    ) -> Floats:
        """Rates or fractions, written as 0.03, as 3%, or as 3 if the column leaves no doubt.

        A spreadsheet's 3% arrives as 0.03, so a heading with % does not prove that the numbers
        are percentages, unless 0.03% `may_be_tiny` enough to be meant. `least` is the smallest
        bare number that may be taken for a percentage.
        """
        values, is_percent = self._numbers(role)
        is_bare = ~is_percent & (np.nan_to_num(values) != 0)
        is_large = is_bare & (np.abs(values) > high)
        is_small, is_stated = is_bare & ~is_large, bool(_PERCENT.search(self.heading(role)))
        cure = "Write each as a fraction, such as 0.03, or with its sign, such as 3%."
        if is_large.any():
            if is_small.any() and not (is_stated and may_be_tiny):
                odd = min(is_large, is_small, key=np.count_nonzero)
                self.refuse(odd, role, f"mixes fractions and percentages. {cure}")
            # 1.03 may be a factor, and 0.5 a half.
            if np.abs(values[is_large]).max() < least and not is_stated:
                self.refuse(is_large, role, f"may or may not be a percentage. {cure}")
            if not is_stated:
                self.note("percentages", f"column {self.heading(role)} is read as percentages.")
            is_percent = is_percent | is_bare
        elif is_stated and may_be_tiny:
            self.refuse(
                is_small,
                role,
                "may hold fractions, though its heading says percent. Put % after each number, "
                "or take it out of the heading.",
            )
        values = np.where(is_percent, values / 100, values)
        is_bad = (values < low) | (values > high)
        self.refuse(is_bad, role, f"is not from {low:.0%} to {high:.0%}. {cure}")
        return values

    def note(self, kind: str, text: str, advice: str = "") -> None:
        self.table.note(kind, f"{self.table.name}: {text}", advice)

    def _is_typed(self, role: str) -> bool:
        return self._cells.dtypes.iloc[self.places[role]].kind in "iuf"

    @cached_property
    def _decimal(self) -> str:
        sample = []
        for role in self.numeric:
            if role in self.places and not self._is_typed(role):
                texts = self.texts(role)[0]
                marked = (each for each in texts if "," in each or "." in each)
                sample += [*texts[:SAMPLED], *islice(marked, SAMPLED)]
        bare = (_CURRENCY.sub("", each).strip(" %-−\u00a0") for each in sample)
        return self.stated_decimal or decimal_mark(self.table, bare)

    def _numbers(self, role: str) -> tuple[Floats, Mask]:
        """Each row's number, and whether a percent sign follows it."""
        if role in self.places and self._is_typed(role):
            values = self.cells(role).to_numpy(float, na_value=np.nan)
            is_percent = np.zeros(len(values), dtype=bool)
        else:
            texts, codes = self.texts(role)
            values, is_percent = (each[codes] for each in _parse_numbers(texts, self._decimal))
            self._require_one_currency(role, texts, codes)
        mark = "point" if self._decimal == "." else "comma"
        problem = f"is not a number with a decimal {mark}. Correct it."
        self.refuse(np.isinf(values), role, problem)
        return values, is_percent

    def _require_one_currency(self, role: str, texts: list[str], codes: NDArray[Any]) -> None:
        if _is_plain(whole := "\n".join(texts)):
            return
        signs = list(dict.fromkeys(_CURRENCY.findall(whole)))
        if len(signs) > 1:
            is_other = np.array([any(x in text for x in signs[1:]) for text in texts])[codes]
            self.refuse(is_other, role, "is in a second currency. Write all amounts in one.")


def _is_plain(lines: str) -> bool:
    return not lines.encode(errors="replace").translate(None, b"0123456789.\n")


def _parse_numbers(texts: list[str], decimal: str) -> tuple[Floats, Mask]:
    """Numbers with NaN for a blank and infinity for a fault, and which have a percent sign.

    The cells are joined into one text, so that each regular expression runs once.
    """
    if decimal == "." and _is_plain("\n".join(texts)):
        try:
            return np.array([x or "nan" for x in texts], float), np.zeros(len(texts), dtype=bool)
        except ValueError:
            pass
    whole = _CURRENCY.sub("", "\n".join(x.replace("\n", "?") for x in texts)).replace("−", "-")
    if re.search(r"[^\S\n]|['’]", whole):
        whole = re.sub(r"(?m)^[^\S\n]+|[^\S\n]+(?=%?$)", "", GROUPING_SPACE.sub("", whole))
    whole = _BLANK_LINE.sub("nan", whole)
    is_percent = np.array([each.endswith("%") for each in whole.split("\n")])
    # A spouse's pension is often a half or two thirds.
    whole = re.sub(r"(?m)^([1-9])/([2-9])$", lambda x: _quotient(x, decimal), whole)
    whole = re.sub(rf"(?m)^(?!(?:{number_pattern(decimal)}%?|nan)$).*", "inf", whole)
    whole = whole.replace("%", "").replace("," if decimal == "." else ".", "")
    return np.array(whole.replace(",", ".").split("\n"), float), is_percent


def _quotient(fraction: re.Match[str], decimal: str) -> str:
    return f"{int(fraction[1]) / int(fraction[2]):.17f}".replace(".", decimal)
