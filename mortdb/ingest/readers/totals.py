"""Checks a table's totals against their parts, before the totals are left out."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.labels import BOTH_SEXES
from mortdb.selection import COMBINED, SEXES
from mortdb.wording import flag

# The database takes the counts of each population, sex and year from a single source.
HOLDING = ["population", "sex", "year"]

ROUNDING = 0.5  # a smaller gap between a total and its parts is no gap
GROSS_EXCESS = 1.05  # parts this far above their totals, over a whole file, count someone twice
RANDOM_ROUNDING = 10  # some publishers round each count to a multiple of five


def series_keys(rows: pd.DataFrame) -> list[str]:
    """Return the columns that identify one series of counts by age."""
    return [*HOLDING, *(["list", "code"] if "code" in rows else [])]


def group_numbers(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Number the rows' groups from zero, as `np.bincount` needs them."""
    return rows.groupby(keys, observed=True, sort=False, dropna=False).ngroup().to_numpy()


def group_sums(groups: np.ndarray, values: pd.Series | np.ndarray) -> np.ndarray:
    """Return, for each row, the sum of its group's values. A missing value adds nothing."""
    return np.bincount(groups, np.nan_to_num(np.asarray(values, dtype=float)))[groups]


def counted(is_marked: np.ndarray) -> str:
    """Begin a sentence about the marked totals, such as "2 totals are"."""
    return "1 total is" if is_marked.sum() == 1 else f"{is_marked.sum():,} totals are"


def report_excess(
    table: Table, totals: pd.Series, parts: np.ndarray, over: str, *, may_refuse: bool = True
) -> None:
    """Note the totals that their parts exceed. Refuse a file whose parts do so grossly."""
    excess = parts - totals.to_numpy()
    is_above = excess >= ROUNDING
    if not is_above.any():
        return
    worst = int(np.nanargmax(excess))
    example = f"add up to {parts[worst]:,.0f}, above their total of {totals.iloc[worst]:,.0f}"
    is_gross = parts[~np.isnan(excess)].sum() > GROSS_EXCESS * totals.sum()
    if may_refuse and is_gross and excess[worst] > RANDOM_ROUNDING:
        label = ("sex:LABEL", "both") if over == "sexes" else ("age:LABEL", "total")
        raise table.error(
            totals.index[worst],
            f"the {over} {example}. If one of them is itself a total, say so with "
            f"{flag('--label', label)}. Otherwise some are counted twice, or the total is wrong.",
        )
    table.note(
        "total_below_parts",
        f"{table.name}: {counted(is_above)} less than the sum of the {over}. For line "
        f"{table.line_of(totals.index[worst])}, the {over} {example}.",
    )


def report_shortfall(table: Table, totals: pd.Series, parts: np.ndarray, over: str) -> None:
    """Note the totals that their parts do not reach, where only the parts are loaded."""
    shortfall = totals.to_numpy() - parts
    if (is_short := shortfall >= ROUNDING).any():
        worst = int(np.nanargmax(shortfall))
        table.note(
            "total_above_parts",
            f"{table.name}: {counted(is_short)} more than the sum of the {over}, by "
            f"up to {shortfall[worst]:,.0f} (line {table.line_of(totals.index[worst])}). Only "
            f"the {over} are loaded.",
        )


def without_both_sexes(table: Table, rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Check and drop the totals over sex. A year that has nothing finer keeps them, as combined."""
    _refuse_total_as_unknown_sex(table, rows, measure)
    is_both = (rows["sex"] == BOTH_SEXES).to_numpy()
    if not is_both.any():
        return rows
    has_sex = rows["sex"].isin(SEXES).to_numpy()
    years = group_numbers(rows, ["population", "year"])
    is_combined_year = (group_sums(years, has_sex) == 0) & (group_sums(years, is_both) > 0)
    cells = group_numbers(rows, [key for key in rows if key not in ("sex", measure)])
    is_part = ~is_both & rows[measure].notna().to_numpy() & ~rows.duplicated().to_numpy()
    parts = group_sums(cells, rows[measure] * is_part)
    report_excess(table, rows[measure][is_both], parts[is_both], "sexes")
    has_each = is_both & (group_sums(cells, is_part & has_sex) == 2)
    report_shortfall(table, rows[measure][has_each], parts[has_each], "sexes")
    kept = rows[is_both == is_combined_year]
    sexes = kept["sex"].cat.remove_unused_categories()
    return kept.assign(sex=sexes.cat.rename_categories({BOTH_SEXES: COMBINED}))


def _refuse_total_as_unknown_sex(table: Table, rows: pd.DataFrame, measure: str) -> None:
    """Refuse rows of unknown sex that equal the sum of the others: some files code totals as 9."""
    is_unknown = (rows["sex"] == "unknown").to_numpy()
    if not is_unknown.any():
        return
    years = group_numbers(rows, ["population", "year"])
    unknown = group_sums(years, rows[measure] * is_unknown)
    known = group_sums(years, rows[measure] * rows["sex"].isin(SEXES).to_numpy())
    is_total = is_unknown & (known > RANDOM_ROUNDING) & np.isclose(unknown, known, rtol=0.02)
    if is_total.any():
        raise table.error(
            rows.index[is_total][0],
            "the rows of unknown sex (9) add up to females and males together, so they look like "
            f"totals. If they are, add {flag('--label', ('sex:9', 'both'))}.",
        )
