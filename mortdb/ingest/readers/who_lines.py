"""Finds the few lines of a large WHO file that need Python's parser. DuckDB reads the rest."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from mortdb.ingest.cells.sheets import MAX_LINE_CHARACTERS, Row
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.readers.who_odd_rows import country_years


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
