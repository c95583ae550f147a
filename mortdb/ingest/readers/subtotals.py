"""Decides whether a detailed code such as I21 includes its longer codes, I21.0 to I21.9.

It may be their subtotal, or hold only the deaths that have no fourth character, as in WHO's files.
It has more deaths than its longer codes under either reading, so theirs are taken out of it only
where the table shows that they are repeated.
"""

from __future__ import annotations

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.readers.nested_ranges import ROUNDING

CELL = ["population", "sex", "year", "age", "list"]
MANY_MATCHES = 20  # fewer cells of small counts may equal their longer codes by chance


def without_subtotals(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Take the deaths of the longer codes out of the shorter ones that include them."""
    if table.sheet.lists_deaths:  # each row is another death
        return rows
    for length in (3, 4):
        parents = _parents(rows, length)
        if not parents:
            continue
        parts, cells = _sums_below(rows, parents)
        own_deaths = rows["deaths"] - parts
        excess = own_deaths[parts > 0].dropna()  # zeros fit either reading
        if not _are_subtotals(rows, excess, parts[own_deaths.notna()].sum(), cells):
            if len(excess):
                table.note(
                    "possible_subtotals",
                    f"{table.name}: nothing shows that codes such as {min(parents.values())} "
                    "include their longer codes, so both are counted.",
                    "If they do, export one level of codes, or export the all-cause rows too.",
                )
            continue
        if (is_short := excess < -ROUNDING).any():
            raise table.error(
                excess.index[is_short][0],
                "this code elsewhere includes its longer codes, but here has fewer deaths than "
                "they do. Correct it, or delete the subtotals.",
            )
        table.note(
            "subtotals",
            f"{table.name}: {parts.count():,} rows are subtotals of longer codes, and keep only "
            "the deaths that those leave.",
        )
        rows = rows.assign(deaths=own_deaths.fillna(rows["deaths"]))
        # A blank code's deaths stay within its subtotal, where that has a count.
        counted = rows[own_deaths.notna()].astype({"code": str}).set_index([*CELL, "code"]).index
        above = rows[CELL].assign(code=rows["code"].astype(str).map(parents))
        is_hidden = rows["deaths"].isna() & pd.MultiIndex.from_frame(above).isin(counted)
        rows = rows[~(own_deaths.abs() <= ROUNDING) & ~is_hidden]
    return rows


def as_subtotals(rows: pd.DataFrame) -> pd.DataFrame:
    """Make each three-character code include its longer codes, as a range of codes does."""
    parts, _ = _sums_below(rows, _parents(rows, 3))
    return rows.assign(code=rows["code"].astype(str), deaths=rows["deaths"] + parts.fillna(0))


def _parents(rows: pd.DataFrame, length: int) -> dict[str, str]:
    """Map each code to the one of this length that it extends by a character, if that has rows."""
    codes = set(rows["code"].unique())
    return {code: code[:-1] for code in codes if len(code) == length + 1 and code[:-1] in codes}


def _sums_below(rows: pd.DataFrame, parents: dict[str, str]) -> tuple[pd.Series, int]:
    """Return the deaths of each row's longer codes, and how many such sums are above zero."""
    rows = rows.astype({"code": str})
    below = rows[rows["code"].isin(list(parents))]
    below = below.assign(code=below["code"].map(parents).astype(str))
    sums = below.groupby([*CELL, "code"], observed=True)["deaths"].sum().rename("parts")
    return rows.join(sums, on=[*CELL, "code"])["parts"], int((sums > 0).sum())


def _are_subtotals(rows: pd.DataFrame, excess: pd.Series, repeated: float, cells: int) -> bool:
    """Return whether the shorter codes include the longer, by the all-cause rows or by equality.

    `excess` is that of the shorter codes over the longer, in the cells that have both. `repeated`
    is the deaths that would count twice, and `cells` the number that have longer codes.
    """
    is_total = rows["code"] == TOTAL
    total = rows["deaths"][is_total].sum()
    surplus = rows["deaths"][~is_total].sum() - total
    if excess.empty or (total > 0 and abs(surplus) <= ROUNDING):
        return False
    is_never_short = bool((excess >= -ROUNDING).all())
    if is_never_short and total > 0 and repeated / 2 < surplus <= repeated + ROUNDING:
        return True
    is_equal = excess.abs() <= ROUNDING
    if len(excess) <= cells / 2:
        return False
    is_often_equal = is_equal.mean() > 0.5 and is_equal.sum() >= MANY_MATCHES
    return bool(is_equal.mean() > 0.9 or (is_never_short and is_often_equal))
