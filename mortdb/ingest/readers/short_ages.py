"""Finds age groups that a publisher left blank or nearly empty, though their totals are whole.

Eurostat gives 150 Polish men of 45-64 in 2019, beside a total that has them all. Spread as deaths
of unknown age, nearly all of that excess would go to the old.
"""

from __future__ import annotations

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import ALL_AGES, OPEN, Age
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.readers.age_grids import YEAR
from mortdb.ingest.readers.totals import group_numbers, group_sums, series_keys

LARGE_SHARE, LARGE_COUNT = 0.05, 100  # a total's excess over its ages must pass both
STEEP_FALL = 0.5  # of a younger adult group's deaths for each year of age
ADULT, OLD = 15, 80


def without_short_ages(
    table: Table, rows: pd.DataFrame, groups: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop such groups from the rows and the age groups. Their totals then give them one count."""
    spans = _short_spans(rows, groups)
    if spans.empty:
        return rows, groups

    def is_outside(frame: pd.DataFrame) -> pd.Series:
        span = frame[[*YEAR, "age"]].astype({"population": str}).join(spans, on=YEAR)
        return ~span["age"].between(span["first"], span["last"])

    (population, year), first, last = next(spans.itertuples())
    table.note(
        "short_age_groups",
        f"{table.name}: in {len(spans)} years of its populations, some ages have no count, "
        f"or far too few deaths for their totals, as {Age(first, last)} in {population} {year}. "
        "Their rows are left out.",
    )
    return rows[is_outside(rows).to_numpy()], groups[is_outside(groups).to_numpy()]


def _short_spans(rows: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """Return the first and last age of the short groups, for each population and year."""
    series = group_numbers(rows, series_keys(rows))
    is_total, deaths = (rows["age"] == ALL_AGES).to_numpy(), rows["deaths"]
    total = group_sums(series, deaths * is_total)
    excess = total - group_sums(series, deaths * ~is_total)
    is_suspect = (excess > LARGE_SHARE * total) & (excess > LARGE_COUNT)
    # Where the file leaves out some ages, the excess is theirs.
    groups = groups.assign(width=groups["last_age"] - groups["age"] + 1)
    whole = groups[groups.groupby(YEAR)["width"].transform("sum") == OPEN + 1]
    cells = rows.assign(series=series)[is_suspect].astype({"population": str})
    cells = cells.merge(whole, on=[*YEAR, "age"]).sort_values("age")
    is_adult = (cells["age"] >= ADULT) & (cells["last_age"] < OLD)
    is_blank = cells["deaths"].isna()
    # A blank among the old may hold the excess, and so may a cause's many suppressed cells.
    may_hold = is_blank & ((cells["last_age"] >= OLD) | ~cells["code"].isin([TOTAL, "all"]))
    cells = cells[is_adult & ~may_hold.groupby(cells["series"]).transform("any")]
    density = cells["deaths"] / cells["width"]
    has_fallen = density < STEEP_FALL * density.groupby(cells["series"]).cummax()
    # Deaths rise with age, so the groups after a fall may be short without showing it.
    short = cells[has_fallen.groupby(cells["series"]).cummax() | cells["deaths"].isna()]
    return short.groupby(YEAR).agg(first=("age", "min"), last=("last_age", "max"))
