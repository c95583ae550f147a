"""Reads counts, whichever marks the file uses for decimals and thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.wording import flag

MISSING = frozenset({"", ".", "..", "...", ":", "na", "n/a", "#n/a", "nan", "<na>", "null", "\\n"})
MAX_COUNT = 1e11  # ten times the world's population

_NINES = [10**digits - 1 for digits in range(3, 12)]  # 999, 9999 and so on
GROUPING_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand times 1.234


def read_counts(
    table: Table,
    columns: Sequence[str],
    decimal: str | None = None,
    missing: frozenset[str] = frozenset(),
    roles: Mapping[str, str] | None = None,
    most: float = MAX_COUNT,
) -> pd.DataFrame:
    """Return the columns as non-negative numbers, with NaN where missing.

    `missing` holds a publisher's own marks for a missing count, in lower case. `roles` has the
    role of each column whose marks the user can explain with --label.
    """
    decimal = decimal or _decimal_mark(table, columns)
    parser = partial(_parse_count, decimal=decimal, missing=MISSING | missing, most=most)
    role_of = (roles or {}).get
    return pd.DataFrame(
        {key: table.parse(key, partial(parser, role=role_of(key)), float) for key in columns}
    )


def read_counts_or_nan(table: Table, column: str, decimal: str | None) -> pd.Series:
    """Return a column's counts, with NaN for any cell that is not one."""
    mark = decimal or _decimal_mark(table, [column])

    def count(text: str) -> float:
        try:
            return _parse_count(text, mark)
        except ValueError:
            return math.nan

    return table.parse(column, count, float)


def refuse_marks(
    table: Table,
    column: str,
    role: str,
    counts: pd.Series,
    ages: pd.Series,
    stated: Collection[str],
) -> None:
    """Refuse a number such as 9999 that may mark a missing count, unless its meaning is `stated`.

    A real count has others within a factor of two, at its age or in the rows beside it, and it
    occurs no more often than numbers of its size do.
    """
    for nines in counts[counts.isin(_NINES)].unique():
        is_nines = counts == nines
        is_near = counts.between(nines / 2, 2 * nines) & ~is_nines
        has_peer = ages.isin(ages[is_near].unique())
        has_peer |= is_near.shift(1, fill_value=False) | is_near.shift(-1, fill_value=False)
        is_heaped = is_nines.sum() >= 2 * counts[is_near].value_counts().to_numpy().max(initial=1)
        is_doubtful = is_nines & (is_heaped | ~has_peer)
        row = int(is_doubtful.idxmax())
        if is_doubtful.any() and (text := table.texts(column)[row].strip()) not in stated:
            raise table.error(
                row,
                f"'{text}' in column {table.heading_at(row, column)} may mark a missing count. If "
                f"it does, add {flag('--label', (f'{role}:{text}', 'missing'))} and if it is a "
                f"count, add {flag('--label', (f'{role}:{text}', text))}",
            )


def is_numeric(text: str) -> bool:
    """Return whether a cell looks like a number, or is a missing one."""
    return text.casefold() in MISSING or bool(re.fullmatch(r"[-+]?\.?\d[\d\s.,'’eE+%-]*", text))


def whole_number(text: str, low: int, high: int, meaning: str) -> int:
    """Parse an integer from `low` to `high`. `meaning` names it in the error."""
    ungrouped = re.sub(r"(?<=^\d)[\s,.'’](?=\d{3}$)", "", text)
    match = re.fullmatch(r"([0-9]+)(?:[.,]0{1,2})?", ungrouped)
    if not match or not low <= int(match[1]) <= high:
        raise ValueError(f"is not {meaning}. Correct it.")
    return int(match[1])


year = partial(whole_number, low=1500, high=2200, meaning="a four-digit year")


@cache
def number_pattern(decimal: str) -> str:
    """The regular expression of a number with this decimal mark. The other may group thousands."""
    mark, grouping = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{grouping}\d{{2,3}})*{grouping}\d{{3}}"
    return rf"[-+]?(?={mark}?\d)(?:{whole})(?:{mark}\d*)?(?:[eE][-+]?\d+)?"


def _parse_count(
    text: str,
    decimal: str,
    missing: frozenset[str] = MISSING,
    role: str | None = None,
    most: float = MAX_COUNT,
) -> float:
    """Parse a count, given the decimal mark. The other mark may group thousands."""
    if text.casefold() in missing:
        return math.nan
    grouping = "," if decimal == "." else "."
    digits = GROUPING_SPACE.sub("", text).replace("−", "-")
    if not re.fullmatch(number_pattern(decimal), digits):
        if role:
            zero, blank = ((f"{role}:{text[:40]}", each) for each in ("0", "missing"))
            raise ValueError(
                f"is not a number. Correct it, or add {flag('--label', zero)} if it means none, "
                f"or {flag('--label', blank)} if the count is not known."
            )
        raise ValueError("is not a number. Correct it, or leave it blank if it is missing.")
    count = float(digits.replace(grouping, "").replace(decimal, "."))
    if count < 0 and role:
        blank = (f"{role}:{text[:40]}", "missing")
        raise ValueError(
            f"is negative. Correct it, or add {flag('--label', blank)} if the count is not known."
        )
    if count < 0:
        raise ValueError("is negative. Correct it, or leave it blank if it is missing.")
    if count > most:
        raise ValueError("is too large for a count of people. Correct it.")
    return count


def _decimal_mark(table: Table, columns: Sequence[str]) -> str:
    return decimal_mark(table, (text for column in columns for text in table.distinct(column)))


def decimal_mark(table: Table, cells: Iterable[str]) -> str:
    """Infer the table's decimal mark from the numbers that can be read only one way.

    If only numbers such as 1,234 have a mark, it is a point where commas or spaces separate the
    cells, or the cells are typed. Otherwise the unmarked numbers decide: one of 1000 or more shows
    that the mark is decimal, and only smaller ones suggest that it groups thousands.
    """
    texts = {GROUPING_SPACE.sub("", text) for text in cells}
    numbers = {text for text in texts if re.fullmatch(r"[\d.,]*\d([eE][-+]?\d+)?", text)}
    ambiguous = {text for text in numbers if _EITHER_WAY.fullmatch(text)}
    votes = [_evident_mark(text) for text in numbers - ambiguous]
    if any(votes):
        return max(".,", key=votes.count)
    if not ambiguous or table.sheet.delimiter in (",", " ", None):
        return "."
    example = min(ambiguous)
    mark, other = (",", ".") if "," in example else (".", ",")
    plain = [float(text) for text in numbers - ambiguous]
    if any(number >= 1000 for number in plain):  # thousands go unmarked here
        return mark
    if any(plain) or (mark == "." and table.sheet.delimiter == ";"):
        return other
    raise table.error(
        table.header_line,
        f"in numbers such as {example}, '{mark}' could mark decimals or thousands. Say which mark "
        f"is the decimal one, with {flag('--decimal', '.')} or {flag('--decimal', ',')}",
    )


def _evident_mark(number: str) -> str | None:
    """Return the decimal mark that a number implies: a repeated mark must group thousands."""
    marks = re.findall(r"[.,]", number)
    if not marks:
        return None
    if marks.count(marks[-1]) == 1:
        return str(marks[-1])
    return "," if marks[-1] == "." else "."
