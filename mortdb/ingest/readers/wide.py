"""Wide tables: sexes, years or ages as columns, under one header row or several.

Each heading is read as labels, such as a sex and a year, and the table is melted into a tidy one.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from mortdb.ingest.cells.reshape import WideColumn, columns_in_order, melt
from mortdb.ingest.cells.sheets import Row
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import parse_age
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.readers.columns import SPELLINGS, can_parse, roles_by_heading
from mortdb.wording import flag

MAX_HEADER_ROWS = 3
MEASURE, TOTAL = "measure", "total"  # what a heading may say, besides the labels of roles
VALUE = "value"  # the heading of melted numbers that no heading calls deaths or people

_YEAR = re.compile(r"(?:\b[xy])?(?<!\d)((?:1[5-9]|20|21)\d\d)(?!\d)", re.IGNORECASE)
_WORD = re.compile(r"both sexes|all persons|ambos sexos|[^\W\d_]+", re.IGNORECASE)
_MEASURES = {
    "deaths": re.compile(
        r"\b((number|no\.?) of )?(deaths?|d[eé]c[eè]s|defunciones|gestorbene|sterbefälle)\b", re.I
    ),
    "exposure": re.compile(
        r"\b(population|pop|exposures?|person.years|población|bevölkerung)\b", re.I
    ),
}
_DERIVED = re.compile(r"\b(rates?|ratio|per ?cent\w*|share|change|mean|median|per \d+)\b|%", re.I)
_IDENTIFIER = re.compile(r".*(id|code)|no|nr|row|index")

Meaning = dict[str, str]  # labels by role


@dataclass(frozen=True)
class WideHeader:
    """The header rows of a wide table, read as one."""

    line: int  # the last
    headings: list[str]
    meanings: dict[int, Meaning]  # of the columns of numbers, by position

    @property
    def roles(self) -> list[str]:
        said = (role for meaning in self.meanings.values() for role in meaning)
        return [role for role in dict.fromkeys(said) if role not in (MEASURE, TOTAL)]


def wide_header(rows: Sequence[Row], options: ReadOptions) -> WideHeader | None:
    """Return the header that starts at the first of the rows, if it is that of a wide table."""
    for depth in range(min(MAX_HEADER_ROWS, len(rows) - 1), 0, -1):
        below = rows[depth][1]
        header = _read_header(rows[:depth], len(below), options)
        if header and any(map(numbers.is_numeric, below[min(header.meanings) :])):
            return header
    return None


def _read_header(rows: Sequence[Row], data_width: int, options: ReadOptions) -> WideHeader | None:
    if any(len(cells) < 2 for _, cells in rows):
        return None
    width = max(len(cells) for _, cells in rows)
    grid = [[cell.strip() for cell in cells] + [""] * (width - len(cells)) for _, cells in rows]
    if any(row[0] and not _role_of(row[0], options) for row in grid[1:]):
        return None  # a lower row is data
    meanings: dict[int, Meaning] = {}
    for number, row in enumerate(grid, 1):
        start = int(len(grid) > 1)  # the first cell of an upper row is a title
        places = [place for place in range(start, width) if _meaning(row[place], options)]
        if not places:
            return None
        for place in range(places[0], width):
            if number < len(grid):  # a merged cell is saved in its first column alone
                row[place] = row[place] or row[place - 1]
            said, earlier = _meaning(row[place], options), meanings.get(place, {})
            if (set(said) & set(earlier)) - {TOTAL}:
                return None
            meanings[place] = earlier | said
    # A heading such as Population, with no label, names an ordinary column.
    meanings = {
        place: meaning
        for place, meaning in meanings.items()
        if set(meaning) - {MEASURE}
        and all(_meaning(row[place], options) or not row[place] for row in grid)
    }
    first = min(meanings, default=width)
    headings = [
        " ".join(filter(None, cells)) if place >= first else next(filter(None, cells[::-1]), "")
        for place, cells in enumerate(zip(*grid, strict=True))
    ]
    header = WideHeader(rows[-1][0], headings, meanings)
    others = [column_key(text) for place, text in enumerate(headings) if place not in meanings]
    stubs = set(roles_by_heading(others, options))
    if not header.roles or stubs & set(header.roles) or data_width > width:
        return None
    if stubs - {"deaths", "exposure"}:
        return header
    # With nothing above the row labels, bare numbers may be data, unless they rise from 0.
    bare = [int(text) for text in headings[first:] if re.fullmatch(r"\d{1,3}", text)]
    is_data = bool(bare) and (bare[0] > 0 or any(a >= b for a, b in pairwise(bare)))
    return None if is_data or not first or any(headings[:first]) else header


def _role_of(heading: str, options: ReadOptions) -> dict[str, str]:
    return roles_by_heading([column_key(heading)], options)


def _meaning(heading: str, options: ReadOptions) -> Meaning:
    """Return what a heading such as 'Deaths, males 2020' says. It is empty unless all is known."""
    if not heading or len(heading) > 100:
        return {}
    said: Meaning = {}
    rest = re.sub(r"(?<!\d)_|_(?!\d)|(?<=\d{4})_|_(?=\d{4})", " ", heading)
    stated = [key.partition(":")[::2] for key in options.labels]
    for role, label in sorted(stated, key=lambda pair: -len(pair[1])):
        whole = re.compile(rf"(?<![\w-]){re.escape(label.replace('_', ' '))}(?![\w+-])", re.I)
        is_label = label and role in SPELLINGS and role not in (*_MEASURES, *said)
        if is_label and whole.search(rest.replace("_", " ")):
            said[role], rest = label, whole.sub(" ", rest.replace("_", " "), 1)
    for measure, pattern in _MEASURES.items():
        if MEASURE not in said and pattern.search(rest):
            said[MEASURE], rest = measure, pattern.sub(" ", rest, 1)
    if year := _YEAR.search(rest):
        said["year"], rest = year[1], rest.replace(year[0], " ", 1)
    for word in _WORD.finditer(rest):
        is_suffix = rest[: word.start()][-1:].isdigit()  # as in 85p
        if "sex" not in said and not is_suffix and _is_sex(word[0]):
            said["sex"], rest = word[0], rest[: word.start()] + rest[word.end() :]
    rest = re.sub(r"^in\b", "", rest.strip(" ,;:/|()'.")).lstrip(" -–").removesuffix(" -").strip()
    if not rest:
        return said
    if labels.is_total(rest) or labels.is_unknown(rest):
        return said | {"age" if "age" in rest.casefold() else TOTAL: rest}
    return said | {"age": rest} if "age" not in said and can_parse(parse_age, rest) else {}


def _is_sex(word: str) -> bool:
    is_vague = labels.is_total(word) or labels.is_unknown(word)
    return not is_vague and can_parse(labels.parse_sex, word)


def melted(table: Table, header: WideHeader, options: ReadOptions) -> Table:
    """Return the tidy form of a wide table. Errors in it name the file's line and column."""
    columns = columns_in_order(table)
    roles, measure = header.roles, _measure(table, options)
    wide: dict[tuple[str, ...], WideColumn] = {}
    for place, meaning in header.meanings.items():
        heading, cells = columns[place]
        # Total, beside 'Males 2020', is a total over whatever its heading leaves out.
        own = {role: meaning.get(role) or meaning.get(TOTAL, "total") for role in roles}
        column = WideColumn(heading, cells, own, meaning.get(MEASURE, measure))
        if wide.setdefault((*own.values(), column.value_heading), column) is not column:
            raise table.error(
                table.header_line,
                f"two columns are headed {heading}. If a row above tells them apart, say what its "
                f"cells mean, as in {flag('--label', ('sex:HEADING', 'male'))} or "
                f"{flag('--label', ('cause:HEADING', 'C00-C97'))}.",
            )
    kept = _row_labels(table, header, options)
    long = melt(table, kept, list(wide.values()))
    if VALUE in long.columns and VALUE not in roles_by_heading(long.columns, options).values():
        raise table.error(
            table.header_line,
            "nothing says whether the numbers are of deaths or of people. Give "
            f"{flag('--column', ('deaths', VALUE))} or {flag('--column', ('exposure', VALUE))}.",
        )
    return long


def _measure(table: Table, options: ReadOptions) -> str:
    """Return the heading for the numbers: deaths or exposure, if the title or name says which."""
    if VALUE in map(column_key, options.columns.values()) or _DERIVED.search(table.title):
        return VALUE
    for text in (table.title, table.name.rpartition("/")[2].replace("_", " ")):
        if found := [measure for measure, pattern in _MEASURES.items() if pattern.search(text)]:
            return found[0] if len(found) == 1 else VALUE
    return VALUE


def _row_labels(table: Table, header: WideHeader, options: ReadOptions) -> dict[str, pd.Series]:
    """Return the columns that are not melted. One with no heading is named by its cells."""
    kept: dict[str, pd.Series] = {}
    first = min(header.meanings)
    for place, (heading, cells) in enumerate(columns_in_order(table)):
        texts = {text.strip() for text in cells.cat.categories} - {""}
        if place in header.meanings or not texts:
            continue
        if place < first - 1:  # an outer label is written only where it changes
            cells = cells.astype(object).mask(cells.str.strip() == "").ffill().fillna("")
        has_numbers = all(map(numbers.is_numeric, texts))
        if not heading and place < first:
            heading = _role_by_cells(texts, [*header.roles, *map(column_key, kept)])
        is_known = bool(_role_of(heading, options) or _IDENTIFIER.fullmatch(column_key(heading)))
        is_known = is_known or column_key(heading) in map(column_key, options.sum_over)
        if (place or heading) and has_numbers and not (is_known or _DERIVED.search(heading)):
            role = header.roles[0]
            raise table.error(
                table.header_line,
                f"column {heading or place + 1} holds numbers, but its heading is no {role}. Say "
                f"what it means, as in {flag('--label', (f'{role}:{heading}', 'MEANING'))}, or, "
                f"if it holds no counts, pass over it with {flag('--sum-over', heading)}",
            )
        kept[heading if heading and heading not in kept else f"column {place + 1}"] = cells
    return kept


def _role_by_cells(texts: set[str], taken: Sequence[str]) -> str:
    parsers: dict[str, Callable[[str], object]] = {
        "year": numbers.year,
        "sex": labels.parse_sex,
        "age": parse_age,
    }
    for role, parser in parsers.items():
        if role not in taken and all(labels.is_total(t) or can_parse(parser, t) for t in texts):
            return role
    return ""
