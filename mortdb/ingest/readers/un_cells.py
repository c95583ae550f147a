"""Reads the rows of countries from a file of the UN's: through DuckDB, or else cell by cell."""

from __future__ import annotations

import re
from functools import partial

import duckdb
import pandas as pd

from mortdb.cube import OPEN
from mortdb.ingest.cells.table import Table
from mortdb.ingest.cells.unpack import literal_path
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import ReadOptions

HEADINGS = ["ISO3_code", "Variant", "Time", "AgeGrpStart", "AgeGrpSpan", "PopMale", "PopFemale"]
COUNTS = {"popfemale": "female", "popmale": "male", "poptotal": "total"}
KEYS = ["population", "year", "age"]
MAIN_VARIANTS = ("medium", "estimates")

_NUMBERS = ("time", "midperiod", "agegrpstart", "agegrpspan", *COUNTS)
_OTHER_VARIANTS = "{name}: only the medium variant is read. The other variants are left out."


def country_rows(table: Table, options: ReadOptions) -> pd.DataFrame:
    """Return the main variant's rows for countries, one for each of KEYS, in thousands.

    The other columns are last_age, mid_period, female, male and total.
    """
    sheet = table.sheet
    is_plain = (sheet.delimiter, table.header_line) == (",", 1) and not options.decimal
    is_whole = {*_NUMBERS, "agegrp"} <= set(table.columns) and all(table.columns)
    is_distinct = len(set(table.columns)) == len(table.columns)
    if is_plain and is_whole and is_distinct and not options.is_careful:
        rows = _read_quickly(table)
        if rows is not None:
            return rows
    return _read_carefully(table, options)


def _read_quickly(table: Table) -> pd.DataFrame | None:
    """Return the rows, or None if the careful reader might change or refuse any cell."""
    if table.sheet.utf8_path is None:
        return None
    columns = {key: "double" if key in _NUMBERS else "varchar" for key in table.columns}
    counts = ", ".join(COUNTS)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("set enable_progress_bar = false")
        try:
            connection.execute(
                f"""create table cells as
                select iso3code, variant = 'Medium' as is_main, time, midperiod, agegrpstart,
                    if(ends_with(agegrp, '+'), -1, agegrpspan) as span, {counts},
                    variant similar to '[A-Z][a-z][ -~]*[!-~]'
                        and lower(variant) <> 'estimates' as is_named
                from read_csv(?, columns = ?, header = true, auto_detect = false, delim = ',',
                    quote = '"', escape = '"', compression = 'none', hive_partitioning = false)
                where iso3code is not null""",
                [literal_path(table.sheet.utf8_path), columns],
            )
        except (duckdb.ConversionException, duckdb.InvalidInputException):
            return None
        [(is_clean, has_others)] = connection.execute(
            f"""select bool_and(coalesce(
                    iso3code similar to '[A-Z]{{3}}' and (is_main or is_named)
                    and time between 1500 and 2200 and time = floor(time)
                    and agegrpstart between 0 and 130 and agegrpstart = floor(agegrpstart)
                    and (span = -1 or span between 1 and 131 - agegrpstart) and span = floor(span)
                    and least({counts}, midperiod, 0) = 0
                    and greatest({counts}, midperiod, 0) <= {numbers.MAX_COUNT}, false))
                and bool_or(is_main)
                and count(*) filter (is_main)
                    = count(distinct hash(iso3code, time, agegrpstart)) filter (is_main),
                not bool_and(is_main)
            from cells"""
        ).fetchall()
        if not is_clean:
            return None
        if has_others:
            table.note("other_variants", _OTHER_VARIANTS.format(name=table.name))
        # An enum arrives as categories, which spares millions of Python strings.
        connection.execute("create type country as enum (select distinct iso3code from cells)")
        return connection.execute(
            f"""select iso3code::country as population, time::int as year, agegrpstart::int as age,
                if(span = -1, {OPEN}, agegrpstart + span - 1)::int as last_age,
                midperiod as mid_period, popfemale as female, popmale as male, poptotal as total
            from cells where is_main"""
        ).df()


def _read_carefully(table: Table, options: ReadOptions) -> pd.DataFrame:
    """Parse each cell. Ages come from their start and span, as spreadsheets make 5-9 a date."""
    table = table.only(table.parse("iso3code", _country).notna())
    is_main = table.parse("variant", _is_main, bool)
    if is_main.any() and not is_main.all():
        table.note("other_variants", _OTHER_VARIANTS.format(name=table.name))
    table = table.only(is_main)
    age = table.parse(
        "agegrpstart", partial(numbers.whole_number, low=0, high=130, meaning="an age"), int
    )
    is_open = table.parse("agegrp", lambda text: text.endswith("+"), bool)
    span = table.only(~is_open).parse("agegrpspan", _span, int).reindex(age.index, fill_value=-1)
    # MidPeriod is read with the counts because 1950,5 shows the decimal mark, as 12,345 cannot.
    counts = numbers.read_counts(table, ["midperiod", *COUNTS], options.decimal)
    rows = counts.rename(columns={"midperiod": "mid_period", **COUNTS}).assign(
        population=table.parse("iso3code", _country).astype("category"),
        year=table.parse("time", numbers.year, int),
        age=age,
        last_age=(age + span - 1).where(span > 0, OPEN),
    )
    is_too_old = rows["last_age"].between(131, OPEN - 1)
    if is_too_old.any():
        raise table.error(
            int(is_too_old.idxmax()), "the ages run past 130. Give an open group the span -1."
        )
    return table.without_duplicates(rows, KEYS)


def _country(text: str) -> str | None:
    """Parse an ISO 3166 code. None means a region, which has none."""
    if text.casefold() in {*numbers.MISSING, "none"} or text in ("nan", "NaN"):
        return None
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("is not a country's three letters. Correct it.")
    return text.upper()


def _is_main(text: str) -> bool:
    if not text:
        raise ValueError("is not a variant. Fill it in.")
    return text.casefold() in MAIN_VARIANTS


def _span(text: str) -> int:
    if re.fullmatch(r"[-−–]1(?:[.,]0+)?", text):
        return -1
    return numbers.whole_number(text, 1, 131, "a number of years, or -1 for an open group")
