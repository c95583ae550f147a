"""Counts each death once where a table's causes lie within one another."""

from __future__ import annotations

import re

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.cause_labels import find_ranges
from mortdb.ingest.fields.causes import ALL_CAUSES, MANY_CODES, RANGES, TOTAL
from mortdb.ingest.fields.code_sets import CodeSet, as_text, code_set, every_code, is_all_causes
from mortdb.ingest.readers.nested_ages import LARGEST_GAP
from mortdb.ingest.readers.nested_ranges import count_ranges_once
from mortdb.ingest.readers.subtotals import CELL, as_subtotals, without_subtotals


def count_once(
    table: Table, rows: pd.DataFrame, covers: str | None = None, *, is_exhaustive: bool = False
) -> pd.DataFrame:
    """Return rows of deaths in which only the all-cause rows repeat any others.

    `covers` and `is_exhaustive` are as in `long_rows.long_batch`.
    """
    selected = 0
    if covers is not None:
        rows, selected = _within_selection(table, rows, covers)
    parts = []
    for name, part in rows.groupby("list", observed=True):
        revision = _revision(str(name))
        if revision and str(name).endswith(RANGES):
            whole = (selected or every_code(revision)) if is_exhaustive else 0
            part = _without_injuries(table, part, revision)
            part = count_ranges_once(table, part, revision, whole=whole)
            part = part if whole else _without_false_totals(table, part, revision)
        elif revision:
            part = _to_four_characters(without_subtotals(table, part))
            if _hides_whole_causes(part):
                ranges = as_subtotals(part).assign(list=f"{name}{RANGES}")
                part = count_ranges_once(table, ranges, revision)
        parts.append(part)
    return pd.concat(parts)[list(rows)]


def _within_selection(
    table: Table, rows: pd.DataFrame, covers: str
) -> tuple[pd.DataFrame, CodeSet]:
    """Cut every cause down to the ranges `covers`. Return the rows, and the codes of those ranges.

    Totals and all-cause rows become those ranges, and a chapter becomes its selected part.
    """
    ranges = find_ranges([covers], "icd").get(covers)
    revisions = {_revision(name) for name in rows["list"].unique() if name != ALL_CAUSES["list"]}
    revision, *others = revisions or {10 if ranges and ranges.fits(10) else 9}
    if ranges is None or others or revision is None or not ranges.fits(revision):
        raise table.error(
            table.header_line,
            f"the file counts only the causes '{covers[:60]}', which cannot be read as ICD ranges "
            "that go with its rows. Export it again with all causes, or with ICD codes.",
        )
    selected = ranges.codes(revision)
    if is_all_causes(selected, revision):
        return rows, 0
    whole = as_text(selected)
    was = rows["code"].astype(str).replace(dict.fromkeys([TOTAL, ALL_CAUSES["code"]], whole))
    cut = {
        code: as_text(code_set(code[:4] if code.isalnum() else code, revision) & selected)
        for code in was.unique()
    }
    rows = rows.assign(list=f"icd{revision}{RANGES}", code=was.map(cut))
    if (is_outside := (rows["code"] == "") & (rows["deaths"] > 0)).any():
        raise table.error(
            rows.index[is_outside][0],
            f"this cause has deaths, but the file says that it counts only {covers[:60]}. Export "
            "it again.",
        )
    # A total and its only chapter are now the same cause, and either may be blank.
    rows = rows[rows["code"] != ""].sort_values("deaths", ascending=False)
    return rows.drop_duplicates([*CELL, "code"]).sort_index(), selected


def _without_false_totals(table: Table, rows: pd.DataFrame, revision: int) -> pd.DataFrame:
    """Drop totals that only sum a few causes, as a pivot table's do. `rows` no longer nest.

    No population has a hundred deaths, and none from two of the three leading chapters.
    """
    is_total = rows["code"] == TOTAL
    listed = code_set(" ".join(rows["code"][~is_total].unique()), revision)
    chapters = (
        ("C00-D48", "I00-I99", "V01-Y89") if revision == 10 else ("140-239", "400-459", "800-999")
    )
    absent = sum(not listed & code_set(chapter, revision) for chapter in chapters)
    if absent < 2 or rows["deaths"][is_total].sum() < 100:
        return rows
    table.note(
        "totals_of_few_causes",
        f"{table.name}: the totals only sum a few causes, so they are not all causes.",
    )
    return rows[~is_total]


def _hides_whole_causes(rows: pd.DataFrame) -> bool:
    """Return whether a few detailed codes, some blank, fall far short of their all-cause rows.

    SQL would take that gap for the blank cells' deaths. As ranges, the other causes stay missing.
    """
    is_total = rows["code"] == TOTAL
    parts = rows["deaths"][~is_total]
    is_short = parts.sum() < (1 - LARGEST_GAP) * rows["deaths"][is_total].sum()
    return bool(is_short and parts.isna().any() and rows["code"].nunique() <= MANY_CODES)


def _revision(name: str) -> int | None:
    """Return the ICD revision of a list of detailed codes or ranges, or None for any other."""
    match = re.match(r"icd(\d+)", name)
    return int(match[1]) if match else None


def _without_injuries(table: Table, rows: pd.DataFrame, revision: int) -> pd.DataFrame:
    """Leave out ICD-10's natures of injury, which repeat the deaths of the external causes."""
    if revision != 10:
        return rows
    others = ~code_set("S00-T99", 10)
    injuries = [c for c in rows["code"].unique() if c != TOTAL and not code_set(c, 10) & others]
    if not injuries:
        return rows
    is_injury = rows["code"].isin(injuries)
    reason = "is a nature of injury, and not an underlying cause"
    if is_injury.all():
        raise table.error(rows.index[0], f"{injuries[0]} {reason}. Give the codes V01-Y89.")
    table.note(
        "natures_of_injury", f"{table.name}: {injuries[0]} {reason}. Such rows are left out."
    )
    return rows[~is_injury]


def _to_four_characters(rows: pd.DataFrame) -> pd.DataFrame:
    """Sum longer ICD codes to four characters. A sum is missing if any of its parts is."""
    if max(map(len, rows["code"].unique())) <= 4:
        return rows
    cut = rows.assign(code=rows["code"].str[:4], is_missing=rows["deaths"].isna())
    sums = cut.groupby([*CELL, "code"], observed=True, as_index=False).sum()
    return sums.assign(deaths=sums["deaths"].mask(sums.pop("is_missing") > 0))
