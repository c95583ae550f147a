"""Deaths and exposures of the Human Cause-of-Death Database."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import OPEN, UNKNOWN_AGE, UNSTATED
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.hcd_causes import (
    has_current_codes,
    read_hcd_causes,
    with_halves_joined,
)
from mortdb.ingest.readers.long_rows import long_batch
from mortdb.ingest.readers.nested_ranges import ROUNDING

FIRST_AGES = [0, 1, *range(5, 100, 5)]
OPEN_AGES = [100, 95, 90, 85]  # an open column, such as d85p for 85+, includes all older ones
LISTS = {"short", "interm", ""}

_CURE = "Load the short or intermediate list's deaths, such as USA_d_short_idr.csv."


def read_hcd(table: Table, options: ReadOptions, prefix: str) -> Sequence[Batch]:
    """Read a file with a column per age. Headings start with `prefix`: d deaths, e exposure."""
    measure = "deaths" if prefix == "d" else "exposure"
    keys = ["country", "year", "sex", *(["cause"] if measure == "deaths" else [])]
    table.require([*keys, *_age_columns(prefix, min(OPEN_AGES))], "HCD's files")
    other_lists = {text.casefold() for text in table.distinct("list")} - LISTS
    if other_lists and not has_current_codes(table):
        return pass_over(table, options, f"it uses HCD's list '{min(other_lists)}'. {_CURE}")
    populations, decided = labels.read_populations(table, "country", options)
    if isinstance(populations, pd.Series):
        populations = populations.str.upper()
    rows = pd.DataFrame(
        {"year": table.parse("year", numbers.year, int), "sex": labels.read_sexes(table, "sex")}
    ).assign(population=populations)
    columns = {name for age in OPEN_AGES for name in _age_columns(prefix, age)}
    counts = numbers.read_counts(table, sorted(columns), options.decimal)
    if measure == "deaths":
        deaths = counts[list(_age_columns(prefix, min(OPEN_AGES)))].sum(axis="columns")
        causes, cause_options = read_hcd_causes(table, rows, deaths, options)
        rows, decided = rows.join(causes), decided | cause_options
    open_ages = _open_ages(rows, counts, prefix)
    cells = [
        rows.assign(age=age, last_age=OPEN if age == open_age else UNSTATED)
        .assign(**{measure: counts[column]})
        .loc[open_ages == open_age]
        for open_age in open_ages.unique()
        for column, age in _age_columns(prefix, open_age).items()
    ]
    if measure == "deaths" and "total" in table.columns:
        cells.append(_of_unknown_age(table, rows, pd.concat(cells), options))
    batch = long_batch(table, "hcd", pd.concat(cells), decided)
    return [with_halves_joined(batch) if measure == "deaths" else batch]


def _of_unknown_age(
    table: Table, rows: pd.DataFrame, cells: pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    """Return what each row's total has beyond its ages. Refuse ages that exceed their total."""
    totals = numbers.read_counts(table, ["total"], options.decimal)["total"]
    by_line = cells["deaths"].groupby(level=0)
    gaps = totals - by_line.sum()
    slack = ROUNDING + 1e-6 * totals
    if (is_over := gaps < -slack).any():
        line = int(is_over.idxmax())
        raise table.error(
            line,
            f"the ages add up to {totals[line] - gaps[line]:,.2f}, but the total is "
            f"{totals[line]:,.2f}. Mend the row, or fetch the file again.",
        )
    # The deaths of a blank cell have an age, and are missing there.
    is_short = (gaps > slack) & (by_line.count() == by_line.size())
    if is_short.any():
        table.note(
            "total_above_ages",
            f"{table.name}: in {is_short.sum():,} rows, from line {is_short.idxmax()}, the total "
            "exceeds the ages. The difference has an unknown age.",
        )
    return rows.assign(age=UNKNOWN_AGE, last_age=UNSTATED, deaths=gaps)[is_short]


def _age_columns(prefix: str, open_age: int) -> dict[str, int]:
    """Map each age column to its first age, when the open age group starts at `open_age`."""
    closed = {f"{prefix}{age}": age for age in FIRST_AGES if age < open_age}
    return closed | {f"{prefix}{open_age}p": open_age}


def _open_ages(rows: pd.DataFrame, counts: pd.DataFrame, prefix: str) -> pd.Series:
    """Return, for each row, the oldest open age group that its whole year has counts for."""
    open_ages = pd.Series(min(OPEN_AGES), index=rows.index)
    is_blank = counts.isna().all(axis="columns")
    for open_age in sorted(OPEN_AGES):
        oldest = [name for name, age in _age_columns(prefix, open_age).items() if age >= 85]
        is_given = counts[oldest].notna().all(axis="columns") | is_blank
        by_year = is_given.groupby([rows["population"], rows["year"]], observed=True)
        open_ages[by_year.transform("all")] = open_age
    return open_ages


def _skip_rates(table: Table, options: ReadOptions) -> Sequence[Batch]:
    return pass_over(table, options, f"it holds death rates, which cannot be loaded. {_CURE}")


def _has_ages(prefix: str) -> Callable[[list[str], ReadOptions], bool]:
    """Return a test for a header with a year and ten or more age columns, such as d0 and d1."""
    pattern = re.compile(rf"{prefix}\d+p?")
    return lambda keys, _: "year" in keys and sum(bool(pattern.fullmatch(k)) for k in keys) >= 10


LAYOUTS = (
    Layout(_has_ages("d"), partial(read_hcd, prefix="d")),
    Layout(_has_ages("e"), partial(read_hcd, prefix="e")),
    Layout(_has_ages("m"), _skip_rates),
)
