"""Populations by age and sex from the UN's World Population Prospects, in its CSV layout."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.un_cells import HEADINGS, KEYS, country_rows
from mortdb.selection import describe_years
from mortdb.wording import flag

LAST_ESTIMATE = 2023  # of the 2024 revision, for a file whose name gives no revision
MAX_THOUSANDS = 3e6  # nearly twice the most that any country is projected to reach
SEXES = ["female", "male"]

_COUNTRY_YEAR = ["population", "year"]
_CURE = "Load the medium variant's PopulationExposureBySingleAgeSex file."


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
    revision = re.search(r"wpp[ _-]?(20\d\d)", name)
    last_estimate = int(revision[1]) - 1 if revision else LAST_ESTIMATE
    is_projection = rows["year"] > last_estimate
    if is_projection.any():
        table.note(
            "projections",
            f"{table.name}: the figures for {describe_years(rows['year'][is_projection].unique())} "
            "are projections. They are used only in years that have deaths, with a warning.",
        )
    if options.population:
        table.note(
            "unused_statement",
            f"{table.name} names its own countries, so {flag('--population')} is not used for it.",
        )
    persons = {sex: (rows[sex] * 1000).round(6) for sex in SEXES}
    rows = rows.assign(**persons, is_projection=is_projection)
    decided = {"date": "1 January" if is_january else "mid-year", "estimates": str(last_estimate)}
    return [Batch("un", "exposure", "raw_un_population", rows, options=decided)]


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


LAYOUTS = (Layout(_claims, read_un),)
