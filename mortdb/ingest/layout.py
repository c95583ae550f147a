"""What a reader is given, and what it hands to the loader."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.description import Description


@dataclass(frozen=True)
class ReadOptions(Description):
    """What the user said about the files, and what the database knows."""

    lists: frozenset[str] = frozenset()  # the codes of WHO's cause lists, such as 09B
    age_formats: frozenset[str] = frozenset()  # the codes of WHO's sets of age groups, such as 01
    schemes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the groups of each
    find_population: Callable[[str], str | None] = field(default=lambda name: None)
    location: Path = Path()  # of the file, through any archive
    is_named: bool = True  # by the user, as against found in a folder or an archive
    is_careful: bool = False  # check every line in Python, even of a file that looks clean
    countries: frozenset[str] = frozenset()  # the codes that stand for whole countries
    named_schemes: frozenset[str] = frozenset()  # the schemes whose groups have no ICD codes
    two_letter_codes: Mapping[str, str] = field(default_factory=dict)  # FR gives FRA
    matched: set[str] = field(default_factory=set)  # the statements that some table has used
    passed_over: list[str] = field(default_factory=list)  # why some tables were not read
    held_januaries: Callable[[], pd.DataFrame] | None = None  # rows like those of raw_january


@dataclass(frozen=True)
class PlainCsv:
    """A file that looks exactly as published, which DuckDB reads many times faster than Python.

    If it cannot, or if `is_clean` (SQL over the stored rows) is not true, Python parses it.
    """

    path: Path
    is_clean: str


class SetAside(NamedTuple):
    """A country-year of a WHO file that is left out of its batch, and why."""

    who_country: int
    year: int
    reason: str


@dataclass(frozen=True)
class Batch:
    """One sheet's rows, by the raw table that takes them."""

    source: str  # who, hmd, hcd or table
    contents: str  # deaths, exposure, life expectancy, countries or notes
    table: str
    rows: pd.DataFrame | PlainCsv
    age_groups: pd.DataFrame | None = None  # for raw_age_groups
    options: dict[str, str] = field(default_factory=dict)  # those that decided the reading
    set_aside: tuple[SetAside, ...] = ()
    januaries: pd.DataFrame | None = None  # for raw_january
    amounts: pd.DataFrame | None = None  # for raw_amounts


@dataclass(frozen=True)
class Layout:
    """A kind of file. `claims` sees a row's column keys, and says whether it is its header.

    `read` yields no batch for a file that is known and holds no counts, and leaves a note.
    """

    claims: Callable[[list[str], ReadOptions], bool]
    read: Callable[[Table, ReadOptions], Iterable[Batch]]


def pass_over(table: Table, options: ReadOptions, problem: str) -> Sequence[Batch]:
    """Refuse a file that the user named. Skip, with a note, one found in a folder or archive."""
    error = table.error(table.header_line, problem)
    if options.is_named:
        raise error
    options.passed_over.append(error.text)
    table.note("skipped", f"{error.text} Skipped.")
    return ()
