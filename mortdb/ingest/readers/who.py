"""The files of the WHO Mortality Database: deaths, population, country names and notes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import Batch, Layout, PlainCsv, ReadOptions, SetAside
from mortdb.ingest.readers import who_lines
from mortdb.ingest.readers.who_odd_rows import LenientTable, country_number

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


def read_deaths(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read a death file: through DuckDB as far as it is exactly as published, or else in Python."""
    table.require([*DEATH_KEYS, "Frmat", *DEATH_COUNTS], "WHO's death files")
    path = _path_if_as_published(table, DEATH_HEADINGS)
    if path and not (options.is_careful or options.decimal):
        yield Batch("who", "deaths", "raw_who_deaths", PlainCsv(path, _clean_condition(options)))
        return
    is_doubtful = who_lines.doubtful_lines(path, table.columns, options) if path else None
    if path is None or is_doubtful is None or options.decimal or len(is_doubtful) < SHORT_FILE:
        by_line = partial(who_lines.split_lines, path) if path and is_doubtful is not None else None
        lenient = LenientTable.of(table, by_line)
        rows = _parse_deaths(lenient, options)
        yield _batch("deaths", rows, lenient.set_aside(is_named=options.is_named))
        return
    lenient = LenientTable.of(table, partial(who_lines.split_lines, path, is_doubtful))
    parsed = _parse_deaths(lenient, options)
    set_aside = lenient.set_aside(int((~is_doubtful).sum()) - 1, is_named=options.is_named)
    with who_lines.mended_copy(path, is_doubtful, parsed) as mended:
        yield _batch("deaths", PlainCsv(mended, "true"), set_aside)


def read_population(table: Table, options: ReadOptions) -> Iterator[Batch]:
    headings = [*POPULATION_KEYS, "Frmat"]
    table.require([*headings, *POPULATION_COUNTS], "WHO's population file")
    path = _path_if_as_published(table, POPULATION_HEADINGS)
    lenient = LenientTable.of(table, partial(who_lines.split_lines, path) if path else None)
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
