"""The files of the WHO Mortality Database: deaths, population, country names and notes.

DuckDB reads the lines that are as published, and Python parses the few others. A country-year with
an odd row is set aside whole, since its other rows would pass for all its deaths.
"""

from __future__ import annotations

import csv
import math
import os
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import MAX_LINE_CHARACTERS, Row
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import Batch, Layout, PlainCsv, ReadOptions, SetAside

DEATH_KEYS = ["Country", "Admin1", "SubDiv", "Year", "List", "Cause", "Sex"]
DEATH_COUNTS = [f"Deaths{n}" for n in range(1, 27)]
INFANT_COUNTS = [f"IM_Deaths{n}" for n in range(1, 5)]
DEATH_HEADINGS = [*DEATH_KEYS, "Frmat", "IM_Frmat", *DEATH_COUNTS, *INFANT_COUNTS]

POPULATION_KEYS = ["Country", "Admin1", "SubDiv", "Year", "Sex"]
POPULATION_COUNTS = [f"Pop{n}" for n in range(1, 27)]

SEXES = {"1": 1, "2": 2, "9": 9}

DEATH_LABELS = [*DEATH_KEYS, "Frmat", "IM_Frmat"]
POPULATION_HEADINGS = [*POPULATION_KEYS, "Frmat", *POPULATION_COUNTS, "Lb"]

SHORT_FILE = 1000  # lines, all of which Python parses faster than they could be copied for DuckDB

CountryYear = tuple[int, int]

# A file this short, found among others, says too little to be refused as mostly odd.
FEW_ROWS = 10

country_number = partial(numbers.whole_number, low=1, high=999_999, meaning="a WHO country number")


def read_deaths(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read a death file: through DuckDB as far as it is exactly as published, or else in Python."""
    table.require([*DEATH_KEYS, "Frmat", *DEATH_COUNTS], "WHO's death files")
    path = _path_if_as_published(table, DEATH_HEADINGS)
    if path and not (options.is_careful or options.decimal):
        yield Batch("who", "deaths", "raw_who_deaths", PlainCsv(path, _clean_condition(options)))
        return
    is_doubtful = doubtful_lines(path, table.columns, options) if path else None
    if path is None or is_doubtful is None or options.decimal or len(is_doubtful) < SHORT_FILE:
        by_line = partial(split_lines, path) if path and is_doubtful is not None else None
        lenient = LenientTable.of(table, by_line)
        rows = _parse_deaths(lenient, options)
        yield _batch("deaths", rows, lenient.set_aside(is_named=options.is_named))
        return
    lenient = LenientTable.of(table, partial(split_lines, path, is_doubtful))
    parsed = _parse_deaths(lenient, options)
    set_aside = lenient.set_aside(int((~is_doubtful).sum()) - 1, is_named=options.is_named)
    with mended_copy(path, is_doubtful, parsed) as mended:
        yield _batch("deaths", PlainCsv(mended, "true"), set_aside)


def read_population(table: Table, options: ReadOptions) -> Iterator[Batch]:
    headings = [*POPULATION_KEYS, "Frmat"]
    table.require([*headings, *POPULATION_COUNTS], "WHO's population file")
    path = _path_if_as_published(table, POPULATION_HEADINGS)
    lenient = LenientTable.of(table, partial(split_lines, path) if path else None)
    rows = _parse_rows(lenient, options, headings, [*POPULATION_COUNTS, "Lb"], POPULATION_KEYS)
    yield _batch("exposure", rows, lenient.set_aside(is_named=options.is_named))


def read_countries(table: Table, options: ReadOptions) -> Iterator[Batch]:
    rows = _parse_rows(table, options, ["Country", "Name"], [], ["Country"])
    yield Batch("who", "countries", "raw_who_countries", rows)


def read_notes(table: Table, options: ReadOptions) -> Iterator[Batch]:
    headings = ["Country", "Year", "Note"]
    rows = _parse_rows(table, options, headings, [], headings)
    yield Batch("who", "notes", "raw_who_notes", rows)


def skip_availability(table: Table, options: ReadOptions) -> Sequence[Batch]:
    table.note("skipped", f"{table.name} is WHO's availability list, with no counts. Skipped.")
    return ()


def _path_if_as_published(table: Table, headings: list[str]) -> Path | None:
    """Return the file's path, if it is a CSV file that starts with exactly these headings."""
    is_same = (table.sheet.delimiter, table.header_line, table.headings) == (",", 1, headings)
    return table.sheet.utf8_path if is_same else None


def _batch(contents: str, rows: pd.DataFrame | PlainCsv, set_aside: tuple[SetAside, ...]) -> Batch:
    # With this option, a release that can read more of the file does not find it already loaded.
    options = {"set_aside": str(len(set_aside))} if set_aside else {}
    table = "raw_who_deaths" if contents == "deaths" else "raw_who_population"
    return Batch("who", contents, table, rows, options=options, set_aside=set_aside)


def _parse_deaths(table: Table, options: ReadOptions) -> pd.DataFrame:
    return _parse_rows(table, options, DEATH_LABELS, [*DEATH_COUNTS, *INFANT_COUNTS], DEATH_KEYS)


def _parse_rows(
    table: Table, options: ReadOptions, headings: list[str], counts: list[str], keys: list[str]
) -> pd.DataFrame:
    """Parse the label columns `headings` and the `counts`, keeping one row for each key."""
    parsers: dict[str, tuple[Callable[[str], object], type]] = {
        "Country": (country_number, int),
        "Admin1": (_region, object),
        "SubDiv": (_region, object),
        "Year": (numbers.year, int),
        "List": (partial(_known_code, known=options.lists, meaning="cause lists"), object),
        "Cause": (_cause, object),
        "Sex": (_sex, int),
        "Frmat": (partial(_known_code, known=options.age_formats, meaning="age formats"), object),
        "IM_Frmat": (lambda text: _two_digits(text) or None, object),
    }
    labels = {
        heading.lower(): table.parse(column_key(heading), *parsers.get(heading, (str, object)))
        for heading in headings
    }
    values = numbers.read_counts(table, [column_key(name) for name in counts], options.decimal)
    values.columns = [heading.lower() for heading in counts]
    rows = pd.DataFrame(labels).join(values)
    return table.without_duplicates(rows, [key.lower() for key in keys])


def _region(text: str) -> str | None:
    """Parse the code of a region or subpopulation. None means the whole country."""
    # R writes NA for a blank, which must not turn a country's rows into a region's.
    return None if text.casefold() in {*numbers.MISSING, "nan"} else _without_decimal(text).upper()


def _cause(text: str) -> str:
    if not text:
        raise ValueError("is not a cause code. Fill it in.")
    return text.upper().replace(".", "")


def _sex(text: str) -> int:
    if _without_decimal(text) not in SEXES:
        raise ValueError("is not one of WHO's sexes: 1 male, 2 female, 9 unknown. Correct it.")
    return SEXES[_without_decimal(text)]


def _known_code(text: str, known: frozenset[str], meaning: str) -> str:
    """Return a list or age format's code, which must be one of `known`."""
    if (code := _two_digits(text)) not in known:
        raise ValueError(f"is not one of WHO's {meaning}: {', '.join(sorted(known))}. Correct it.")
    return code


def _two_digits(text: str) -> str:
    """Restore the leading zero that a spreadsheet drops from age format 01, or pad 9B to 09B."""
    code = _without_decimal(text).upper()
    return "0" + code if re.fullmatch(r"\d|[789][A-Z]", code) else code


def _without_decimal(text: str) -> str:
    """Remove the ".0" that a spreadsheet or pandas adds to a whole number."""
    return text.removesuffix(".0")


def _clean_condition(options: ReadOptions) -> str:
    """Return SQL that is true if the Python parser would have changed and refused nothing."""
    counts = ", ".join([*DEATH_COUNTS, *INFANT_COUNTS])
    return f"""
        count(*) = count(distinct hash({", ".join(DEATH_KEYS)}))
        and bool_and(coalesce(
            country between 1 and 999999 and year between 1500 and 2200 and sex in (1, 2, 9)
            and list in {tuple(sorted(options.lists))}
            and frmat in {tuple(sorted(options.age_formats))}
            and cause similar to '[A-Z0-9+*]+'
            and (admin1 is null or admin1 similar to '[0-9]+')
            and (subdiv is null or subdiv similar to '[A-Z][0-9]+')
            and coalesce(deaths1 = floor(deaths1), true)
            and least({counts}, 0) = 0 and greatest({counts}, 0) <= {numbers.MAX_COUNT},
            false))"""


def _has_numbered(prefix: str) -> Callable[[list[str], ReadOptions], bool]:
    """Return a test for a header with two or more numbered columns, such as Deaths1.

    An incomplete header passes too, so that the error can say what it lacks.
    """
    pattern = re.compile(rf"{prefix}\d{{1,2}}")
    return lambda keys, _: sum(bool(pattern.fullmatch(key)) for key in keys) >= 2


def _is_exactly(*headings: str) -> Callable[[list[str], ReadOptions], bool]:
    return lambda keys, _: set(keys) - {""} == set(headings)


def doubtful_lines(path: Path, columns: list[str], options: ReadOptions) -> np.ndarray | None:
    """Mark every line of each country-year that has a repeated key or a line not as published.

    Return None if the file should be parsed as a whole, because most of its lines are unusual.
    """
    match = _published_line(options).fullmatch
    keys, years = array("q"), array("q")  # hashes: a collision only sends more lines to Python
    doubted: set[int] = set()
    unusual_count, last_published = 0, None
    lines = _lines(path)
    next(lines)
    for number, line in enumerate(lines):
        if found := match(line):
            keys.append(hash(found[1]))
            years.append(hash(found.group(2, 3)))
            last_published = number
            continue
        unusual_count += 1
        if len(line) > MAX_LINE_CHARACTERS or unusual_count > 1000 + number / 2:
            return None
        named = country_years(_split(line), columns)
        hashes = [hash((str(country), str(year))) for country, year in named] or [0]
        doubted.update(hashes)
        keys.append(number)
        years.append(hashes[0])
    if last_published is None:
        return None
    all_years = np.asarray(years)
    doubted.update(all_years[pd.Series(np.asarray(keys)).duplicated()].tolist())
    is_doubtful = np.isin(all_years, list(doubted))
    # With the last good line, the parser can tell a footer or a cut-off end from an odd row.
    is_doubtful[last_published] = True
    return np.concatenate([[False], is_doubtful])


def split_lines(path: Path, is_wanted: np.ndarray | None = None) -> Iterator[Row]:
    """Yield the wanted lines as rows. Each is split alone, so a stray quotation mark spoils one."""
    numbered: Iterable[tuple[int, str]] = enumerate(_lines(path), 1)
    if is_wanted is not None:
        numbered = compress(numbered, is_wanted.tobytes())
    return ((number, _split(line)) for number, line in numbered)


@contextmanager
def mended_copy(path: Path, is_doubtful: np.ndarray, parsed: pd.DataFrame) -> Iterator[Path]:
    """A temporary copy of the file, with the `parsed` rows in place of its doubtful lines."""
    with TemporaryDirectory(prefix="mortdb-") as folder:
        copy = Path(folder, "mended")
        with copy.open("w", encoding="utf-8", newline="") as file:
            parsed.to_csv(file, index=False, lineterminator="\n")
            lines = compress(_lines(path), (~is_doubtful).tobytes())
            next(lines)  # the header is already written
            file.writelines(lines)
        yield copy


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", errors="replace") as text:
        yield from iter(partial(text.readline, MAX_LINE_CHARACTERS + 1), "")


def _split(line: str) -> list[str]:
    return next(csv.reader([line.strip("\ufeff\x1a\n")], skipinitialspace=True), [])


def _published_line(options: ReadOptions) -> re.Pattern[str]:
    """A line of deaths that the parser would neither change nor refuse.

    The groups are the row's key, its country and its year.
    """
    lists, formats = ("|".join(sorted(codes)) for codes in (options.lists, options.age_formats))
    return re.compile(
        rf"(([1-9]\d{{0,5}}),\d*,(?:[A-Z]\d+)?,((?:19|20)\d\d),(?:{lists}),[A-Z0-9+*]+,[129]),"
        rf"(?:{formats}),(?:\d\d|[A-Z]+)?" + r",\d{0,9}+" * 30 + r"\n?",
        re.ASCII,
    )


def country_years(cells: list[str], columns: list[str]) -> list[CountryYear]:
    """Return the country-year that a row belongs to, or nothing if it cannot be read.

    Where a lost line end has joined two rows, both are returned.
    """
    country_at, year_at, width = columns.index("country"), columns.index("year"), len(columns)
    # A cell too few or too many before the year moves it by one.
    places = [year_at] if len(cells) == width else [year_at, year_at - 1, year_at + 1]
    for place in places:
        with suppress(ValueError, IndexError):
            found = country_number(cells[country_at].strip()), numbers.year(cells[place].strip())
            if len(cells) < 2 * width - 1 or not "".join(cells[width:]).strip():
                return [found]
            # The next row's country, of four digits, is joined to this row's last cell.
            others = country_years([cells[width - 1][-4:], *cells[width:]], columns)
            return [found, *others] if others and country_at == 0 else []
    return []


@dataclass
class LenientTable(Table):
    """A table of WHO's counts that records an odd row, where `Table` would refuse the file.

    A row whose country or year cannot be read is still refused, because any year might lack it.
    """

    ends_with_line_end: bool = False  # if so, a short last row does not mean a cut-off file
    _reasons: dict[CountryYear, str] = field(default_factory=dict)
    _odd_lines: dict[int, str] = field(default_factory=dict)
    _misshapen_count: int = 0

    @classmethod
    def of(cls, table: Table, rows: Callable[[], Iterator[Row]] | None = None) -> LenientTable:
        """Return the same table, or one that has only these `rows` of it."""
        sheet = table.sheet if rows is None else replace(table.sheet, rows=rows, utf8_path=None)
        lenient = cls(sheet, table.header_line, table.headings, table.title, table.notes)
        if table.sheet.utf8_path:
            with table.sheet.utf8_path.open("rb") as stream:
                stream.seek(-1, os.SEEK_END)
                lenient.ends_with_line_end = stream.read() in b"\r\n"
        return lenient

    def parse(self, column: str, parser: Callable[[str], Any], dtype: Any = object) -> pd.Series:
        """Parse a column. A cell that cannot be read is recorded, and gets a stand-in value."""
        if column in ("country", "year"):
            return super().parse(column, parser, dtype)
        problems = {}

        def lenient(text: str) -> Any:
            try:
                return parser(text)
            except ValueError as error:
                shown = f"'{text[:40]}'" if text else "the blank"
                problems[text] = f"{shown} in column {self.heading(column)} {error}"
                return 0 if dtype is int else math.nan

        parsed = super().parse(column, lenient, dtype)
        if problems:
            cells = self.texts(column)
            odd = cells[cells.isin([x for x in cells.cat.categories if x.strip() in problems])]
            for line, text in zip(odd.index, odd, strict=True):
                self._odd_lines.setdefault(line, problems[text.strip()])
        return parsed

    def without_duplicates(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Drop exact repeats, and every country-year with an odd row or repeats that disagree."""
        readable = rows.drop(index=list(self._odd_lines))
        distinct = readable[readable.duplicated(keys, keep=False)].drop_duplicates()
        lines = distinct.index.to_series()
        firsts = lines.groupby([distinct[key] for key in keys], dropna=False).transform("first")
        for line, first in zip(lines, firsts, strict=True):
            if line != first:
                self._odd_lines[line] = (
                    f"a conflicting duplicate of line {first}. Delete the wrong one."
                )
        odd = rows.loc[sorted(self._odd_lines)]
        for line, country, year in zip(odd.index, odd["country"], odd["year"], strict=True):
            self._reasons.setdefault((country, year), self._at(line, self._odd_lines[line]))
        if self._reasons:
            rows = rows[~pd.MultiIndex.from_frame(rows[["country", "year"]]).isin(self._reasons)]
        return super().without_duplicates(rows, keys)

    def set_aside(self, other_rows: int = 0, *, is_named: bool) -> tuple[SetAside, ...]:
        """Return the country-years that were dropped. Refuse a file that is mostly odd.

        `other_rows` counts the file's rows that are known to be good and are not in this table.
        """
        odd_count = len(self._odd_lines) + self._misshapen_count
        row_count = len(self.cells) + self._misshapen_count + other_rows
        if odd_count > row_count / 2 and (is_named or row_count > FEW_ROWS):
            raise InputError(
                f"{self.name}, {next(iter(self._reasons.values()))} The file is refused, because "
                f"{odd_count:,} of its {row_count:,} rows cannot be read."
            )
        return tuple(SetAside(*key, reason) for key, reason in sorted(self._reasons.items()))

    def _at(self, line: int, problem: str) -> str:
        return self.error(line, problem).message.removeprefix(f"{self.name}, ")

    def _data_rows(self) -> Iterator[Row]:
        whole = replace(self.sheet, rows=self._rows_of_full_length)
        return Table(whole, self.header_line, self.headings, self.title, self.notes)._data_rows()

    def _rows_of_full_length(self) -> Iterator[Row]:
        """Yield the sheet's rows, less those of the wrong length that can be set aside.

        The others are left for `Table` to refuse: those that name no country-year, a short last row
        of a file that is cut off, and a row that an open quotation mark has run into the next.
        """
        width, has_rows = len(self.headings), False
        short: list[Row] = []  # a short row waits here until another shows that it is not the last
        for line, cells in self.sheet.rows():
            if not any(cells):
                continue
            for row in short:
                self._record_misshapen(*row)
            short = []
            is_short = len(cells) < width and self.sheet.delimiter is not None
            if (
                line > self.header_line
                and (is_short or "".join(cells[width:]).strip())
                and country_years(cells, self.columns)
                and not any("\n" in cell or "\r" in cell for cell in cells)
            ):
                short = [(line, cells)]
                if has_rows and not is_short:
                    self._record_misshapen(*short.pop())
            else:
                has_rows |= line > self.header_line
                yield line, cells
        if short and has_rows and self.ends_with_line_end:
            self._record_misshapen(*short.pop())
        yield from short

    def _record_misshapen(self, line: int, cells: list[str]) -> None:
        problem = f"{len(cells)} cells under {len(self.headings)} headings. Mend the line."
        self._misshapen_count += 1
        for key in country_years(cells, self.columns):
            self._reasons.setdefault(key, self._at(line, problem))


SIDE_LAYOUTS = {
    Layout(_is_exactly("country", "name"), read_countries): "countries",
    Layout(_is_exactly("country", "year", "note"), read_notes): "notes",
    Layout(
        lambda keys, _: {"name", "admin1", "subdiv"} <= set(keys), skip_availability
    ): "availability",
}
LAYOUTS = (
    Layout(_has_numbered("deaths"), read_deaths),
    Layout(_has_numbered("pop"), read_population),
    *SIDE_LAYOUTS,
)
