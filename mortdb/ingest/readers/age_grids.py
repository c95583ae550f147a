"""Keeps one set of age groups for each year, where a file has wide groups beside narrow ones."""

from __future__ import annotations

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import ALL_AGES, OLDEST, Age
from mortdb.ingest.readers import totals

YEAR = ["population", "year"]


def on_one_grid(
    table: Table, rows: pd.DataFrame, measure: str, *, expects_overlaps: bool
) -> pd.DataFrame:
    """Keep, for each population and year, the finest age groups that cover the most ages.

    Unless overlaps are expected, a group is dropped only if it is the sum of those that are kept.
    Any other overlap is left for `ages.age_groups` to refuse.
    """
    spans = rows[YEAR].assign(age=rows["age"], end=rows[["age", "last_age"]].max(axis="columns"))
    is_aged = (rows["age"] >= 0).to_numpy()
    labels = sorted(_ages_in(spans[is_aged]))
    if not any(older.first <= younger.last for younger, older in pairwise(labels)):
        return rows
    is_dropped = is_aged & ~_is_on_grid(spans, is_aged & rows[measure].notna().to_numpy())
    is_kept = is_aged & ~is_dropped
    series = totals.group_numbers(rows, totals.series_keys(rows))
    counts = rows[measure].where(~rows.duplicated().to_numpy(), 0)
    has_total = totals.group_sums(series, (rows["age"] == ALL_AGES) & counts.notna()) > 0
    parts = np.full(len(rows), np.nan)  # for each dropped row, the sum of the kept rows within it
    has_blank = np.zeros(len(rows), dtype=bool)
    for first, last in _ages_in(spans[is_dropped]):
        is_inside = is_kept & ((spans["age"] >= first) & (spans["end"] <= last)).to_numpy()
        is_wide = is_dropped & ((spans["age"] == first) & (spans["end"] == last)).to_numpy()
        is_cut = is_kept & ~is_inside & ((spans["age"] <= last) & (spans["end"] >= first))
        is_wide &= totals.group_sums(series, is_cut) == 0
        parts[is_wide] = totals.group_sums(series, counts * is_inside)[is_wide]
        has_blank[is_wide] = totals.group_sums(series, is_inside & counts.isna())[is_wide] > 0
    if not expects_overlaps:
        is_sum = np.isclose(parts, rows[measure], rtol=1e-3, atol=totals.ROUNDING)
        if not is_sum[is_dropped].all():
            return rows
    is_compared = is_dropped & ~np.isnan(parts)
    totals.report_excess(table, rows[measure][is_compared], parts[is_compared], "age groups")
    is_last_check = is_compared & ~has_total & ~has_blank
    totals.report_shortfall(table, rows[measure][is_last_check], parts[is_last_check], "age groups")
    if is_dropped.any():
        table.note(
            "overlapping_ages",
            f"{table.name}: {is_dropped.sum():,} rows are of age groups that overlap others, and "
            "are left out.",
        )
    return rows[~is_dropped]


def _ages_in(spans: pd.DataFrame) -> list[Age]:
    return [Age(*span) for span in spans[["age", "end"]].drop_duplicates().to_numpy().tolist()]


def _is_on_grid(spans: pd.DataFrame, has_count: np.ndarray) -> np.ndarray:
    """Mark the rows whose age group is chosen. One with no count is kept only if it fills a gap."""
    seen = spans.assign(has_count=has_count)[spans["age"] >= 0]
    offers = seen.groupby([*YEAR, "age", "end"], observed=True)["has_count"].any()
    offered: dict[tuple[str, int], list[tuple[Age, bool]]] = {}
    for (population, year, first, last), is_counted in zip(offers.index, offers, strict=True):
        offered.setdefault((population, year), []).append((Age(first, last), is_counted))
    chosen = [(*year, *age) for year, ages in offered.items() for age in _best_grid(tuple(ages))]
    return np.asarray(pd.MultiIndex.from_frame(spans).isin(chosen))


@cache
def _best_grid(offers: tuple[tuple[Age, bool], ...]) -> tuple[Age, ...]:
    """Choose groups that do not overlap: most ages with counts first, and then most groups.

    This is weighted interval scheduling. `best` holds the best choice up to each last age.
    """
    best: list[tuple[int, tuple[int, int], tuple[Age, ...]]] = [(-1, (0, 0), ())]
    for age, has_count in sorted(offers, key=lambda offer: offer[0].last):
        _, (covered, count), grid = next(step for step in reversed(best) if step[0] < age.first)
        width = min(age.last, OLDEST) - age.first + 1
        score = (covered + width * has_count, count + 1)
        if score > best[-1][1]:
            best.append((age.last, score, (*grid, age)))
    return best[-1][2]
