"""Reads and validates a user's table of comparability ratios."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mortdb.config.settings_table import read_settings_table
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.selection import SEXES

MAX_ROWS = 2000
MAX_RATIO = 20  # beyond it, a percentage was typed

REQUIRED = ("population", "cause", "first_year", "last_year", "ratio")
OPTIONAL = ("sex", "scheme", "first_age", "last_age", "lower_95", "upper_95", "source")
RATIOS = ["ratio", "lower_95", "upper_95"]


def read_ratios(
    path: Path, population_code: Callable[[str], str], adjustable: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """Return rows for `user_comparability_ratios`.

    `adjustable` lists, by scheme, the groups that can take a ratio: all but the remainder.
    """
    table = read_settings_table(path, REQUIRED, OPTIONAL, "comparability ratios")
    age = partial(numbers.whole_number, low=0, high=130, meaning="an age")
    parsers: dict[str, Callable[[str], object]] = {
        "population": population_code,
        "sex": _sex,
        "scheme": partial(_scheme, known=list(adjustable)),
        "cause": str,
        "first_year": _blank_or(numbers.year),
        "last_year": _blank_or(numbers.year),
        "first_age": _blank_or(age),
        "last_age": _blank_or(age),
        "source": lambda text: text or path.name,
    }
    rows = pd.DataFrame({name: table.parse(column_key(name), parsers[name]) for name in parsers})
    if len(rows) > MAX_ROWS:
        raise table.error(rows.index[MAX_ROWS], f"over the limit of {MAX_ROWS:,} ratios. Split it.")
    # 1,056 is never a ratio of a thousand, so any comma is a decimal one.
    keys = [column_key(name) for name in RATIOS]
    has_comma = any(table.texts(key).str.contains(",").any() for key in keys)
    rows[RATIOS] = numbers.read_counts(table, keys, "," if has_comma else ".").to_numpy()
    rows["cause"] = [_checked_cause(table, line, row, adjustable) for line, row in rows.iterrows()]
    _refuse_overlaps(table, rows)
    return rows


def _blank_or(parser: Callable[[str], int]) -> Callable[[str], int | None]:
    return lambda text: parser(text) if text else None


def _sex(text: str) -> str | None:
    if text.lower() in ("", "both", "all"):
        return None
    for sex in SEXES:
        if text.lower() in (sex, sex[0], sex + "s"):
            return sex
    raise ValueError("is not a sex. Write female or male, or leave it blank for both.")


def _scheme(text: str, known: Sequence[str]) -> str:
    for name in known:
        if name.casefold() == (text or "six").casefold():
            return name
    raise ValueError(f"is not a scheme. Choose from: {', '.join(known)}.")


def _checked_cause(
    table: Table, line: int, row: pd.Series, adjustable: Mapping[str, Sequence[str]]
) -> str:
    """Validate a row's ratio, interval and spans. Return its cause as the scheme spells it."""
    if not 1 / MAX_RATIO <= row["ratio"] <= MAX_RATIO:
        raise table.error(
            line,
            f"the ratio is blank, or not from 1/{MAX_RATIO} to {MAX_RATIO}. Write 85% as 0.85.",
        )
    has_interval = row[RATIOS[1:]].notna().any()
    if has_interval and not 0 < row["lower_95"] <= row["ratio"] <= row["upper_95"]:
        raise table.error(line, "the interval does not hold the ratio. Give both ends, or neither.")
    for unit in ("year", "age"):
        first, last = _span(row, unit)
        if first > last:
            raise table.error(line, f"first_{unit} is after last_{unit}. Swap them.")
    causes = {cause.casefold(): cause for cause in adjustable[row["scheme"]]}
    if row["cause"].casefold() not in causes:
        raise table.error(
            line,
            f"'{row['cause']}' cannot take a ratio. The remainder group absorbs the difference, "
            f"so in scheme {row['scheme']} choose from: {', '.join(causes.values())}.",
        )
    return causes[row["cause"].casefold()]


def _span(row: pd.Series, unit: str) -> tuple[int, int]:
    """Return the row's first and last year or age. A blank end is unbounded."""
    first, last = row[f"first_{unit}"], row[f"last_{unit}"]
    return first or 0, 9999 if last is None else last


def _refuse_overlaps(table: Table, rows: pd.DataFrame) -> None:
    """Refuse two ratios that apply to the same cause, sex, year and age."""
    for _, series in rows.groupby(["population", "scheme", "cause"]):
        earlier: list[tuple[int, str | None, tuple[int, int], tuple[int, int]]] = []
        for line, row in series.iterrows():
            spans = _span(row, "year"), _span(row, "age")
            for other_line, sex, *others in earlier:
                overlap = all(
                    a[0] <= b[1] and b[0] <= a[1] for a, b in zip(spans, others, strict=True)
                )
                if overlap and (None in (sex, row["sex"]) or sex == row["sex"]):
                    raise table.error(
                        line, f"it covers cells that line {other_line} covers too. Narrow one."
                    )
            earlier.append((line, row["sex"], *spans))
