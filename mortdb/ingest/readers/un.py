"""Populations and life expectancy from the UN's World Population Prospects, in its CSV layouts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import duckdb
import numpy as np
import pandas as pd

from mortdb.cube import OPEN
from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.cells.unpack import literal_path
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.selection import describe_years
from mortdb.wording import flag

LAST_ESTIMATE = 2023  # of the 2024 revision, for a file whose name gives no revision
MAX_THOUSANDS = 3e6  # nearly twice the most that any country is projected to reach
MAX_EXPECTANCY = 130  # in years
SEXES = ["female", "male"]

_COUNTRY_YEAR = ["population", "year"]
_CURE = "Load the medium variant's PopulationExposureBySingleAgeSex file."

HEADINGS = ["ISO3_code", "Variant", "Time", "AgeGrpStart", "AgeGrpSpan", "PopMale", "PopFemale"]
COUNTS = {"popfemale": "female", "popmale": "male", "poptotal": "total"}
EXPECTANCIES = {"lexfemale": "female", "lexmale": "male"}
KEYS = ["population", "year", "age"]
MAIN_VARIANTS = ("medium", "estimates")

_NUMBERS = ("time", "midperiod", "agegrpstart", "agegrpspan", *COUNTS)
_OTHER_VARIANTS = "{name}: only the medium variant is read. The other variants are left out."


def read_un(table: Table, options: ReadOptions) -> Sequence[Batch]:
    """Read the countries' mid-year populations, in persons, with projections marked."""
    if absent := [each for each in HEADINGS if column_key(each) not in table.columns]:
        problem = f"the header is like the UN's, but lacks {', '.join(absent)}. {_CURE}"
        return pass_over(table, options, problem)
    rows = country_rows(table, options)
    if rows[SEXES].isna().all(axis=None):
        return pass_over(table, options, f"it has no country's medium variant. {_CURE}")
    name = table.name.rpartition("/")[2].casefold()
    rows = rows.sort_values(KEYS, ignore_index=True)
    years = rows.groupby(_COUNTRY_YEAR, observed=True)[[*SEXES, "total"]].sum()
    if "percentage" in name or np.allclose(years["total"], 100, atol=0.1):
        return pass_over(table, options, f"it holds percentages, not people. {_CURE}")
    _check_counts(table, rows, years)
    _check_ages(table, rows)

    is_january = _is_january(table, name, rows)
    rows = rows[[*KEYS, "last_age", *SEXES]].dropna(subset=SEXES, how="all")
    if is_january:
        rows = _to_mid_year(table, rows)
    last_estimate = _last_estimate(name)
    is_projection = rows["year"] > last_estimate
    if is_projection.any():
        table.note(
            "projections",
            f"{table.name}: the figures for {describe_years(rows['year'][is_projection].unique())} "
            "are projections. They are used only in years that have deaths, with a warning.",
        )
    _note_unused_population(table, options)
    persons = {sex: (rows[sex] * 1000).round(6) for sex in SEXES}
    rows = rows.assign(**persons, is_projection=is_projection)
    decided = {"date": "1 January" if is_january else "mid-year", "estimates": str(last_estimate)}
    return [Batch("un", "exposure", "raw_un_population", rows, options=decided)]


def read_life_expectancy(table: Table, options: ReadOptions) -> Sequence[Batch]:
    """Read the countries' life expectancy at birth from the file of demographic indicators.

    Its deaths and populations have no ages, and are not read.
    """
    headings = ["ISO3_code", "Time", "LExMale", "LExFemale"]
    cure = "Load the UN's file Demographic_Indicators_Medium."
    if absent := [each for each in headings if column_key(each) not in table.columns]:
        problem = f"the header is like the UN's, but lacks {', '.join(absent)}. {cure}"
        return pass_over(table, options, problem)
    kept = _main_variant_of_countries(table)
    rows = numbers.read_counts(kept, list(EXPECTANCIES), options.decimal)
    rows = rows.rename(columns=EXPECTANCIES)
    is_impossible = (rows.eq(0) | rows.gt(MAX_EXPECTANCY)).any(axis="columns")
    if is_impossible.any():
        raise table.error(
            int(is_impossible.idxmax()),
            f"a life expectancy must be above 0 and at most {MAX_EXPECTANCY} years. Correct it, or "
            "leave it blank if it is missing.",
        )
    # The year after the projection's last has only a population on 1 January.
    rows = rows.assign(
        population=kept.parse("iso3code", _country), year=kept.parse("time", numbers.year, int)
    ).dropna(subset=SEXES, how="all")
    if rows.empty:
        return pass_over(table, options, f"it has no country's medium variant. {cure}")
    rows = table.without_duplicates(rows, _COUNTRY_YEAR)
    _note_unused_population(table, options)
    last_estimate = _last_estimate(table.name.rpartition("/")[2].casefold())
    rows = rows.assign(is_projection=rows["year"] > last_estimate)
    decided = {"estimates": str(last_estimate)}
    return [Batch("un", "life expectancy", "raw_un_life_expectancy", rows, options=decided)]


def _last_estimate(name: str) -> int:
    """The last year that is no projection, by the revision in a file's lower-case name."""
    revision = re.search(r"wpp[ _-]?(20\d\d)", name)
    return int(revision[1]) - 1 if revision else LAST_ESTIMATE


def _note_unused_population(table: Table, options: ReadOptions) -> None:
    if options.population:
        table.note(
            "unused_statement",
            f"{table.name} names its own countries, so {flag('--population')} is not used for it.",
        )


def _is_january(table: Table, name: str, rows: pd.DataFrame) -> bool:
    """Tell 1 January from mid-year. The headers are alike, so the UN's name for the file decides.

    Under another name, MidPeriod does: 1950.5 is mid-year, and 1950 is 1 January.
    """
    if "january" in name:
        return True
    if re.search(r"exposure|july|populationby(?:single)?age", name):
        return False
    offset = rows["mid_period"] - rows["year"]
    if (offset == 0.5).all() or (offset == 0).all():
        return bool(offset.iloc[0] == 0)
    raise table.error(
        table.header_line,
        "MidPeriod does not show whether the figures are for 1 January or mid-year. Put January "
        "or July in the file's name.",
    )


def _to_mid_year(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Average each 1 January with the next. A year with no next one is left out."""
    keys = [*KEYS, "last_age"]
    pairs = rows.merge(rows.assign(year=rows["year"] - 1), on=keys, suffixes=("", "_next"))
    if pairs.empty:
        raise table.error(
            table.header_line,
            "the figures are for 1 January, and a mid-year population needs two years in a row. "
            "Add the next year, or put July in the file's name if they are for mid-year.",
        )
    lost = set(rows["year"].unique()) - set(pairs["year"].unique())
    table.note(
        "mid_year_mean",
        f"{table.name} is read as populations on 1 January. Each is averaged with the next year's, "
        f"which leaves out {describe_years(lost)}.",
        "If they are for mid-year, put July in its name.",
    )
    return pairs[keys].assign(**{sex: (pairs[sex] + pairs[f"{sex}_next"]) / 2 for sex in SEXES})


def _check_counts(table: Table, rows: pd.DataFrame, years: pd.DataFrame) -> None:
    """Refuse sexes that miss their total by more than rounding, and counts not in thousands."""
    gap = (rows["female"] + rows["male"] - rows["total"]).abs()
    problem = "PopMale and PopFemale do not add up to PopTotal. Correct it"
    _refuse_first(table, rows[gap > 0.01 + 0.001 * rows["total"]], problem)
    too_many = years[years[SEXES].sum(axis=1) > MAX_THOUSANDS].reset_index()
    problem = "there are more people than any country has. Give the counts in thousands"
    _refuse_first(table, too_many, problem)


def _check_ages(table: Table, rows: pd.DataFrame) -> None:
    """Refuse ages that overlap, and a year with fewer than the others. `rows` are sorted."""
    by_year = rows.assign(width=rows["last_age"] - rows["age"] + 1).groupby(
        _COUNTRY_YEAR, observed=True
    )
    overlapping = rows[rows["age"] <= by_year["last_age"].shift()]
    _refuse_first(table, overlapping, "the age group overlaps the one before. Keep one set of ages")
    widths = by_year["width"].sum()
    problem = "some ages are absent that other years have. The file may be cut off. Restore them"
    _refuse_first(table, widths[widths < widths.max()].reset_index(), problem)


def _refuse_first(table: Table, faulty: pd.DataFrame, problem: str) -> None:
    """Raise an error that names the country, year and any age of the first faulty row."""
    if len(faulty):
        row = faulty.iloc[0]
        age = f", age {row['age']}" if "age" in row else ""
        raise InputError(
            f"{table.name}, {row['population']} {row['year']}{age}: {problem}, or fetch the file "
            "again."
        )


def _claims(keys: list[str], options: ReadOptions) -> bool:
    has_counts = bool({"popmale", "popfemale"} & set(keys))
    return has_counts and bool({"locid", "varid", "midperiod", "agegrpstart"} & set(keys))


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
    table = _main_variant_of_countries(table)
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


def _main_variant_of_countries(table: Table) -> Table:
    """Leave out the regions, and any variant but the medium."""
    table = table.only(table.parse("iso3code", _country).notna())
    if "variant" not in table.columns:
        return table
    is_main = table.parse("variant", _is_main, bool)
    if is_main.any() and not is_main.all():
        table.note("other_variants", _OTHER_VARIANTS.format(name=table.name))
    return table.only(is_main)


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


LAYOUTS = (
    Layout(lambda keys, options: not EXPECTANCIES.keys().isdisjoint(keys), read_life_expectancy),
    Layout(_claims, read_un),
)
