"""ONS's twentieth-century mortality files for England and Wales: deaths, and the population."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from mortdb.ingest.cells.reshape import from_cells, with_columns
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import Batch, Layout, ReadOptions
from mortdb.ingest.readers.tidy import Extract, Publisher, read_tidy

KEYS = ("yr", "sex", "age")
FIRST_MAPPED_REVISION = 7


def read_ons(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read a sheet. The population's headings could be anyone's, so its name must be ONS's too."""
    if "pop" in table.columns and "popln" not in table.name.casefold():
        return read_tidy(table, options)
    return read_tidy(table, options, ONS)


def _claims(keys: list[str], options: ReadOptions) -> bool:
    others = " ".join(sorted(set(keys) - set(KEYS)))
    return set(KEYS) <= set(keys) and bool(re.fullmatch(r"pop|icd\d+ ndths", others))


def _prepare(table: Table, options: ReadOptions) -> Extract:
    # A T marks a ten-year group, as in T25-34, and not a total.
    ages = table.parse("age", lambda text: re.sub(r"^T(?=\d)", "", text))
    table = with_columns(table, {table.heading("age"): ages})
    cause = next((key for key in table.columns if key.startswith("icd")), None)
    if cause is None:
        return Extract(table)
    if int(cause.removeprefix("icd")) < FIRST_MAPPED_REVISION:
        return Extract(_all_causes(table, cause, options))
    # Codes have four digits, so a spreadsheet's 30 can only have been 0030.
    codes = table.parse(cause, lambda text: text.zfill(4) if text.isdigit() else text)
    return Extract(with_columns(table, {table.heading(cause): codes}))


def _all_causes(table: Table, cause: str, options: ReadOptions) -> Table:
    """Sum over the codes of a revision that is not mapped. A sum is missing if any part is."""
    rows = pd.DataFrame({key: table.parse(key, str) for key in (*KEYS, cause)})
    rows["ndths"] = numbers.read_counts(table, ["ndths"], options.decimal)["ndths"]
    rows = table.without_duplicates(rows, [*KEYS, cause])
    cells = [rows[key] for key in KEYS]
    sums = rows["ndths"].groupby(cells).transform("sum")
    sums = sums.mask(rows["ndths"].isna().groupby(cells).transform("any"))
    rows = rows.assign(ndths=sums.astype(str).where(sums.notna(), "")).drop_duplicates(list(KEYS))
    table.note(
        "unmapped_revision",
        f"{table.name}: ICD-{cause.removeprefix('icd')} is not mapped, so the deaths are loaded "
        "as all causes together.",
    )
    return from_cells(table, {key: rows[key] for key in (*KEYS, "ndths")})


ONS = Publisher("ons", _claims, population="XEW", prepare=_prepare)
LAYOUT = Layout(_claims, read_ons)
