"""Reads age labels, and works out the age groups that each population's year is counted in."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import filterfalse, pairwise
from typing import NamedTuple

import pandas as pd

from mortdb.cube import OPEN
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels

OLDEST = 130
UNSTATED = -1  # the last age of a group that is named by its first age alone
UNKNOWN_AGE, ALL_AGES = -1, -2  # in place of a first age


class Age(NamedTuple):
    """An age group, by its first and last age. The last may be OPEN or UNSTATED."""

    first: int
    last: int

    def __str__(self) -> str:
        if self.last == OPEN:
            return f"{self.first}+"
        return f"{self.first}-{self.last}" if self.last > self.first else str(self.first)


_MONTH = "jan|feb|mar|mär|apr|avr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez|ene|abr"
# A month's name, 1/4/2020, 1/4, or Excel's serial number of a day (30000 to 49999).
_DATE = re.compile(rf"\b(?:{_MONTH})|\d+[-/.] ?\d+[-/.] ?\d+|^\d+/\d+$|^[34]\d{{4}}$")
_FILLER = re.compile(r"(?<![a-z])(?:years?|yrs?|y|age[ds]?|old|of|from)(?![a-z])|[\s_'\"=]")
_RANGE = re.compile(r"\[?(\d+)(?:-|to|t|\.\.|,(?=\d+\]))(\d+)\]?")
_HALF_OPEN = re.compile(r"\[(\d+),(\d+)\)|(\d+)(?:-|to)(?:<|under)(\d+)")
_UNDER = re.compile(r"(?:<|lt|under|below|lessthan)(\d+)")
_OVER = re.compile(
    r"(\d+)(?:\+|p|plus|-|(?:and|or|&)(?:over|older|above|more|up))|(?:≥|ge|>)(\d+)|\[(\d+),inf.*"
)
# Spanish, French and German labels, without their accents, are put into the words above.
_IN_ENGLISH = {
    r"\b(?:menor(?:es)? de|menos de|moins d(?:e\b|['’])|unter)": "under ",
    r"\b(?:y|o|et|ou|und|oder) (?:mas|plus|mehr|alter|\+)(?!\w)": "+",
    r"\b(?:mas de|mayores de|plus de|uber)\b": ">",
    r"\b(?:a partir de|ab)\b": "≥",
    r"\b(?:a|bis)\b": "to",
    r"\b(?:un|einem)\b": "1",
    r"(?<![a-z])(?:anos?|ans?|jahren?|jahr|de|edad|von)\b|-?jahrige\b": "",
}
_PER_YEAR = {
    "y yr yrs year years ano anos an ans annee annees jahr jahre": 1,
    "mo month months mes meses mois monat monate": 12,
    "w wk week weeks semana semanas semaine semaines woche wochen": 365.25 / 7,
    "d day days dia dias jour jours tag tage": 365,
    "h hr hrs hour hours hora horas heure heures stunde stunden": 365 * 24,
    "min mins minute minutes minuto minutos minuten": 365 * 24 * 60,
}
_UNITS_PER_YEAR = {unit: n for units, n in _PER_YEAR.items() for unit in units.split()}
MOST_CODES = 26  # no list of age groups is longer
_UNKNOWN_CODES = (98, 99, 999)


def parse_age(text: str) -> Age:
    """Parse a label such as 0, 1-4, <1, 85+, unknown or total. Raise ValueError otherwise."""
    if labels.is_total(text):
        return Age(ALL_AGES, UNSTATED)
    if labels.is_unknown(text) or text == "999":
        return Age(UNKNOWN_AGE, UNSTATED)
    lower = re.sub("[‐-―−]", "-", _unaccented(text))
    for words, english in _IN_ENGLISH.items():
        lower = re.sub(words, english, lower)
    if _DATE.search(lower):
        raise ValueError(
            "is a date: a spreadsheet turns age groups such as 1-4 into dates. Go back to the "
            "original file, or format the column as text and type the groups again."
        )
    age = _match_age_label(
        _FILLER.sub("", re.sub(r"(?<=\d)_(?=\d)", "-", lower.replace(">=", "≥")))
    )
    if age is None or age.first > OLDEST or age.last not in (UNSTATED, OPEN, *range(age[0], 131)):
        raise ValueError(
            "is not an age such as 0, 1-4, 85+, unknown or total. Say what it means, with "
            + labels.label_flags("age", {text[:40]: "AGE"})
        )
    return age


def _unaccented(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


def refuse_codes(table: Table, column: str, stated: Collection[str]) -> None:
    """Refuse small whole numbers that may number the age groups, unless all are `stated`."""
    texts = [t for t in table.distinct(column) if not (labels.is_total(t) or labels.is_unknown(t))]
    numbered = {text: re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text) for text in texts}
    values = {text: int(match[1]) for text, match in numbered.items() if match}
    if any(text not in values and text not in stated for text in texts):
        return
    unknown = [text for text, value in values.items() if value in _UNKNOWN_CODES]
    codes = sorted({value for text, value in values.items() if text not in unknown})
    fewest = 3 if re.search("gr|code|cat|band|class|id$", column) else 6
    is_grid = all(code <= 1 or code % 5 == 0 for code in codes)
    if len(codes) < fewest or codes[-1] > MOST_CODES or is_grid:
        return
    if all(text in stated or values[text] == 999 for text in values):
        return
    first, last = min(codes[0], 1), codes[-1]
    count, run = last - first + 1, f"{first}..{last}"
    if count > 12:
        lists = [f"0-4,5-9,...,{5 * count - 5}+", f"0,1-4,5-9,...,{5 * count - 10}+"]
    else:
        lists = [f"0-9,10-19,...,{10 * count - 10}+"]
    groups = " or ".join(labels.label_flags("age", {run: each}) for each in lists)
    rest = labels.label_flags("age", dict.fromkeys(unknown, "unknown")) if unknown else ""
    raise table.error(
        table.header_line,
        f"the numbers {codes[0]} to {last} in column {table.heading(column)} may be the codes of "
        f"age groups, or years of age. For codes, list the groups in order, as in {groups} and "
        f"for years, add {labels.label_flags('age', {run: f'{first},{first + 1},...,{last}'})}"
        + (f" Either way, add {rest}" if rest else ""),
    )


def in_years(table: Table, column: str, unit_column: str | None) -> pd.Series | None:
    """Return the ages in completed years, if a column or the heading gives another unit."""
    words = set(re.findall("[a-z]{4,}", _unaccented(table.heading(column)).replace("age", " ")))
    in_heading = {_UNITS_PER_YEAR[word] for word in words if word in _UNITS_PER_YEAR}
    if not unit_column and len(in_heading) != 1:
        return None
    is_counted = ~table.parse(column, lambda t: labels.is_total(t) or labels.is_unknown(t), bool)
    if unit_column:
        per_year = table.only(is_counted).parse(unit_column, units_per_year, float)
    else:
        per_year = pd.Series(in_heading.pop(), index=is_counted.index[is_counted], dtype=float)
    is_short = (per_year != 1).reindex(is_counted.index, fill_value=False)
    if not is_short.any():
        return None
    years = table.only(is_short).parse(column, _units_of_age, float) // per_year[per_year != 1]
    texts = table.texts(column).astype(object)
    texts[is_short] = years.map(lambda age: "unknown" if pd.isna(age) else f"{age:.0f}")
    return texts


def units_per_year(text: str) -> float:
    """Parse a unit of age. It is NaN if the unit is unknown, as the age then is."""
    if text and labels.is_unknown(text):
        return float("nan")
    if (count := _UNITS_PER_YEAR.get(column_key(_unaccented(text)))) is None:
        raise ValueError(
            "is not a unit of age. Say whether it is years, months, weeks, days, hours, minutes "
            f"or unknown, with {labels.label_flags('ageunit', {text[:40]: 'UNIT'})}"
        )
    return count


def _units_of_age(text: str) -> int:
    """Parse a number of days or the like. A range such as 7-27 goes by its start."""
    if not (match := re.fullmatch(r"(<)? ?(\d+)(?:[.,]0+| ?[-–] ?\d+)?", text)):
        raise ValueError("is not a whole number of its unit. Correct it.")
    return 0 if match[1] else int(match[2])


def _match_age_label(text: str) -> Age | None:
    """Match a normalised label as a single age, a range, "under N" or "N and over"."""
    if match := re.fullmatch(r"(\d+)(?:[.,]0+)?", text):
        return Age(int(match[1]), UNSTATED)
    if match := _RANGE.fullmatch(text):
        return Age(int(match[1]), OPEN if int(match[2]) >= OLDEST else int(match[2]))
    if match := _HALF_OPEN.fullmatch(text):
        first, end = map(int, filter(None, match.groups()))
        return Age(first, end - 1)
    if match := _UNDER.fullmatch(text.replace("one", "1")):
        return Age(0, int(match[1]) - 1)
    if match := _OVER.fullmatch(text):
        first = int(next(filter(None, match.groups())))
        # >84 starts at 85, but those who write >85 beside 80-84 mean 85 too.
        return Age(first + (text[0] == ">" and first % 5 != 0), OPEN)
    return None


def read_ages(table: Table, column: str) -> pd.DataFrame:
    """Return the columns age and last_age, indexed by line."""
    return pd.DataFrame(
        {
            "age": table.parse(column, lambda text: parse_age(text).first, int),
            "last_age": table.parse(column, lambda text: parse_age(text).last, int),
        }
    )


def age_groups(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the age groups of each population and year, as rows for `raw_age_groups`.

    A file may leave out rows with no deaths. So a year also gets those groups of the population's
    other years that fit in its gaps.
    """
    known = rows[rows["age"] >= 0]
    keys = ["population", "year"]
    series = [name for name in ("sex", "code") if name in rows]
    row_counts = known.groupby(keys, observed=True).size()
    series_counts = known.drop_duplicates(keys + series).groupby(keys, observed=True).size()
    groups = []
    seen = known.drop_duplicates([*keys, "age", "last_age"])
    for population, of_population in seen.groupby("population", observed=True):
        # Every age group that the population has in any year, the most frequent first.
        usual = [Age(*age) for age in of_population[["age", "last_age"]].value_counts().index]
        for year, of_year in of_population.groupby("year"):
            own = map(Age, of_year["age"].tolist(), of_year["last_age"].tolist())
            lines = dict(zip(own, of_year.index.tolist(), strict=True))
            _refuse_overlaps(table, lines)
            count = series_counts[population, year]
            # A year is full if each series (sex and cause) lists every one of its ages. A single
            # series always does, so with causes it must also have under half of the usual groups.
            is_full = row_counts[population, year] == count * len(lines) and (
                count > 1 or "code" not in rows or 2 * len(lines) < len(usual)
            )
            ages = _with_omitted_groups(lines, usual, has_own_grid=is_full)
            groups += [(population, year, *age) for age in _with_last_ages(ages)]
    frame = pd.DataFrame(groups, columns=[*keys, "age", "last_age"])
    return frame.astype({"population": str, "year": int, "age": int, "last_age": int})


def _overlap(one: Age, other: Age) -> bool:
    """Return whether two age groups share an age."""
    return one.first <= max(other) and other.first <= max(one)


def _refuse_overlaps(table: Table, lines: dict[Age, int]) -> None:
    for younger, older in pairwise(sorted(lines)):
        if _overlap(younger, older) and str(younger) != str(older):
            raise table.error(
                lines[older],
                f"age group {older} overlaps {younger} of line "
                f"{table.line_of(lines[younger])}, in the same year. "
                "Keep one set of age groups, so that no one counts twice.",
            )


def _with_omitted_groups(own: Iterable[Age], usual: list[Age], *, has_own_grid: bool) -> list[Age]:
    """Add to a year's own age groups those of `usual` that fit in its gaps.

    `has_own_grid` says that every series of the year lists the same ages. A gap after a group with
    no stated end is then part of that group, and not an omitted one.
    """
    reported = list({age.first: age for age in sorted(own)}.values())
    ages = list(reported)
    for age in filterfalse(set(reported).__contains__, usual):
        # The group below may include this one if it has no stated end, and either it is the
        # year's oldest, or the year has its own grid and this group has no stated end either.
        below = max((held for held in reported if held.first < age.first), default=None)
        may_be_included = (
            below is not None
            and below.last == UNSTATED
            and (below == reported[-1] or (has_own_grid and age.last == UNSTATED))
        )
        if not may_be_included and not any(_overlap(age, held) for held in ages):
            ages.append(age)
    return sorted(ages)


def _with_last_ages(ages: list[Age]) -> list[Age]:
    """Give a last age to each group that is named by its first age alone.

    A group ends where the next begins, and the oldest is open. Single years of age are the
    exception. They are recognised by a first age above 5 that is no multiple of 5, with most steps
    being one year. The oldest is then open only if it is 85, 90, 95, or 99 or more.
    """
    firsts = [age.first for age in ages]
    ends = [first - 1 for first in firsts[1:]] + [OPEN]
    steps = [older - younger for younger, older in pairwise(firsts)]
    if any(first > 5 and first % 5 for first in firsts) and 2 * steps.count(1) > len(steps):
        # Single years of age: one that is absent is a gap, and does not widen the one below.
        top = firsts[-1]
        ends = [*firsts[:-1], OPEN if top >= 99 or (top >= 85 and top % 5 == 0) else top]
    return [
        Age(age.first, end if age.last == UNSTATED else age.last)
        for age, end in zip(ages, ends, strict=False)
    ]
