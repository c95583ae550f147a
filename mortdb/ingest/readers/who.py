"""The files of the WHO Mortality Database: deaths, population, country names and notes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import Batch, Layout, PlainCsv, ReadOptions

DEATH_KEYS = ["Country", "Admin1", "SubDiv", "Year", "List", "Cause", "Sex"]
DEATH_COUNTS = [f"Deaths{n}" for n in range(1, 27)]
INFANT_COUNTS = [f"IM_Deaths{n}" for n in range(1, 5)]
DEATH_HEADINGS = [*DEATH_KEYS, "Frmat", "IM_Frmat", *DEATH_COUNTS, *INFANT_COUNTS]

POPULATION_KEYS = ["Country", "Admin1", "SubDiv", "Year", "Sex"]
POPULATION_COUNTS = [f"Pop{n}" for n in range(1, 27)]

SEXES = {"1": 1, "2": 2, "9": 9}

_country = partial(numbers.whole_number, low=1, high=999_999, meaning="a WHO country number")


def read_deaths(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read a death file: through DuckDB if it is exactly as published, or else in Python."""
    table.require([*DEATH_KEYS, "Frmat", *DEATH_COUNTS], "WHO's death files")
    sheet = table.sheet
    as_published = (sheet.delimiter, table.header_line, table.headings) == (",", 1, DEATH_HEADINGS)
    rows: pd.DataFrame | PlainCsv
    if sheet.utf8_path and as_published and not (options.is_careful or options.decimal):
        rows = PlainCsv(sheet.utf8_path, _clean_condition(options))
    else:
        headings = [*DEATH_KEYS, "Frmat", "IM_Frmat"]
        rows = _parse_rows(table, options, headings, [*DEATH_COUNTS, *INFANT_COUNTS], DEATH_KEYS)
    yield Batch("who", "deaths", "raw_who_deaths", rows)


def read_population(table: Table, options: ReadOptions) -> Iterator[Batch]:
    headings = [*POPULATION_KEYS, "Frmat"]
    table.require([*headings, *POPULATION_COUNTS], "WHO's population file")
    rows = _parse_rows(table, options, headings, [*POPULATION_COUNTS, "Lb"], POPULATION_KEYS)
    yield Batch("who", "exposure", "raw_who_population", rows)


def read_countries(table: Table, options: ReadOptions) -> Iterator[Batch]:
    rows = _parse_rows(table, options, ["Country", "Name"], [], ["Country"])
    yield Batch("who", "countries", "raw_who_countries", rows)


def read_notes(table: Table, options: ReadOptions) -> Iterator[Batch]:
    headings = ["Country", "Year", "Note"]
    yield Batch(
        "who", "notes", "raw_who_notes", _parse_rows(table, options, headings, [], headings)
    )


def skip_availability(table: Table, options: ReadOptions) -> Sequence[Batch]:
    table.notes.append(f"{table.name} is WHO's availability list, with no counts. Skipped.")
    return ()


def _parse_rows(
    table: Table, options: ReadOptions, headings: list[str], counts: list[str], keys: list[str]
) -> pd.DataFrame:
    """Parse the label columns `headings` and the `counts`, keeping one row for each key."""
    parsers: dict[str, tuple[Callable[[str], object], type]] = {
        "Country": (_country, int),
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


LAYOUTS = (
    Layout(_has_numbered("deaths"), read_deaths),
    Layout(_has_numbered("pop"), read_population),
    Layout(_is_exactly("country", "name"), read_countries),
    Layout(_is_exactly("country", "year", "note"), read_notes),
    Layout(lambda keys, _: {"name", "admin1", "subdiv"} <= set(keys), skip_availability),
)
