"""Amounts beside lives: a scheme's deaths and exposures, weighted by pension or sum assured."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from mortdb.ingest.cells.reshape import with_columns
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import numbers
from mortdb.ingest.fields.ages import UNKNOWN_AGE
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.fields.labels import BOTH_SEXES
from mortdb.ingest.layout import Batch, ReadOptions
from mortdb.ingest.readers import statements
from mortdb.selection import COMBINED

# For each role, the count that it weights, and its column of raw_amounts.
ROLES = {
    "deathsamount": ("deaths", "amount"),
    "exposureamount": ("exposure", "amount"),
    "exposureamountsquared": ("exposure", "squared_amount"),
}
MAX_AMOUNT = 1e30  # far above the squares of a nation's pensions, in any currency

_CELL = ["population", "sex", "year", "age"]
_CURRENCY = re.compile(r"^[£$€¥]\s*|\s*[£$€¥]$")


def read_amounts(table: Table, columns: Mapping[str, str], options: ReadOptions) -> pd.DataFrame:
    """Return the amounts by line, with a column for each role. `columns` has their keys."""
    if not columns:
        return pd.DataFrame()
    cells = {}
    for role, key in columns.items():
        stated = statements.meanings(table, key, role, options)
        plain = {x: _CURRENCY.sub("", stated.get(x, x)) for x in table.distinct(key)}
        cells[table.heading(key)] = table.parse(key, plain.__getitem__)
    role_of = {key: role for role, key in columns.items()}
    amounts = numbers.read_counts(
        with_columns(table, cells), [*role_of], options.decimal, roles=role_of, most=MAX_AMOUNT
    )
    return amounts.rename(columns=role_of)


def with_amounts(
    table: Table, batch: Batch, lives: pd.DataFrame, merged: pd.DataFrame, amounts: pd.DataFrame
) -> Batch:
    """Add to a batch the amounts of the lines that it kept, so that no total counts twice.

    `lives` has its rows as the file gives them, and `merged` tells apart those that are added up.
    """
    measure = batch.contents
    roles = [role for role in amounts if ROLES[str(role)][0] == measure]
    if not roles or not isinstance(batch.rows, pd.DataFrame):
        return batch
    keys = [key for key in lives if key != measure]

    def by_cell(counts: pd.Series) -> pd.Series:
        rows = statements.added_up(table, lives.assign(**{measure: counts}), merged, measure)
        return table.without_duplicates(rows, keys)[measure]

    rows = lives[keys].assign(lives=by_cell(lives[measure]))
    for role in roles:
        amount = amounts[role].reindex(lives.index)
        if measure == "deaths" and (is_wrong := (lives[measure] == 0) & (amount > 0)).any():
            line = int(is_wrong.idxmax())
            raise table.error(line, "there is an amount of deaths, but no death. Correct one.")
        is_no_one = (lives[measure] == 0) & amount.isna()
        rows[ROLES[str(role)][1]] = by_cell(amount.mask(is_no_one, 0))
    rows = rows[rows.index.isin(batch.rows.index)]
    is_unknown = (rows["age"] == UNKNOWN_AGE) | (rows["sex"] == "unknown")
    if (is_unknown & (rows["lives"] > 0)).any():
        return _without_amounts(table, batch, f"some {measure} have no age or no sex")
    rows = rows[(rows["age"] >= 0) & ~is_unknown]
    if measure == "deaths":
        is_total = rows["code"] == TOTAL
        has_total = is_total.groupby([rows[x] for x in _CELL], observed=True).transform("any")
        parts, kept = rows[~has_total], batch.rows["deaths"].groupby(level=0).sum()
        if ((parts["lives"] - kept.reindex(parts.index)).abs() > 1e-6).any():
            return _without_amounts(table, batch, "its causes overlap, and have no total")
        rows = rows[is_total | ~has_total]
    rows = rows.assign(sex=rows["sex"].astype(str).replace(BOTH_SEXES, COMBINED))
    cells = rows.groupby(_CELL, observed=True)[[ROLES[str(role)][1] for role in roles]]
    sums = cells.sum().where(cells.count().eq(cells.size(), axis="index"))
    return replace(batch, amounts=sums.reset_index(), options=batch.options | {"amounts": "kept"})


def _without_amounts(table: Table, batch: Batch, reason: str) -> Batch:
    table.note("amounts_not_kept", f"{table.name}: the amounts are not kept, because {reason}.")
    return batch
