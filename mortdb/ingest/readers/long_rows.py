"""Prepares rows of one count each for loading: no total counts twice, and no blank is a zero."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.cube import OPEN
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import ages
from mortdb.ingest.fields.ages import ALL_AGES
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.layout import Batch
from mortdb.ingest.readers.nesting import count_once
from mortdb.ingest.readers.totals import (
    HOLDING,
    ROUNDING,
    YEAR,
    group_numbers,
    group_sums,
    on_one_grid,
    refuse_unstated_end,
    series_keys,
    without_all_ages,
    without_both_sexes,
    without_cancelling_ages,
    without_short_ages,
)
from mortdb.wording import flag


def long_batch(
    table: Table,
    source: str,
    rows: pd.DataFrame,
    options: dict[str, str],
    *,
    covers: str | None = None,
    is_exhaustive: bool = False,
    expects_overlaps: bool = False,
    omits_unknown_counts: bool = False,
    has_subtotals: bool = False,
) -> Batch:
    """Make a batch from rows of one count each, dropping totals and exact duplicates.

    `rows` is indexed by line. It has population, sex, year, age and last_age, and either exposure
    or list (the cause classification), code and deaths. A negative age is `ages.UNKNOWN_AGE` or
    `ages.ALL_AGES`. The result holds the rows for the table raw_deaths or raw_exposure.

    `covers` gives the ICD ranges, such as "C00-C97, I21", that are all that the file counts. Its
    totals and all-cause rows are then those ranges, and there is no all-cause figure.
    `is_exhaustive` says that ranges with no row (within `covers`, if given) had no deaths.
    `expects_overlaps` allows wide age groups beside narrow ones. `omits_unknown_counts` says that
    an absent row is a missing count, and not a zero. `has_subtotals` says that each detailed code
    includes its longer codes.
    """
    measure = "deaths" if "deaths" in rows else "exposure"
    causes = ["list", "code"] if measure == "deaths" else []
    rows = rows.astype(dict.fromkeys(["population", "sex", *causes], "category"))
    rows = without_empty_years(rows, measure)
    if rows.empty:
        raise table.error(table.header_line, f"every count of {measure} is missing. Add the data.")
    rows = without_both_sexes(table, rows, measure)
    if causes:
        rows = without_empty_causes(rows)
    rows = on_one_grid(table, rows, measure, expects_overlaps=expects_overlaps)
    groups = ages.age_groups(table, rows)
    refuse_unstated_end(table, rows, measure)
    assumed_open = set(groups.loc[groups["last_age"] == OPEN, "age"])
    assumed_open -= set(rows.loc[rows["last_age"] == OPEN, "age"].unique())
    keys = [*HOLDING, "age", *causes]
    rows = table.without_duplicates(rows[[*keys, measure]], keys)
    _refuse_unnamed_totals(table, rows, measure)
    if omits_unknown_counts:
        rows = with_absent_rows(rows, groups, measure)
        if causes:
            rows, groups = without_short_ages(table, rows, groups)
    rows, groups = without_all_ages(table, rows, groups, measure)
    if causes:
        rows = count_once(
            table, rows, covers, is_exhaustive=is_exhaustive, has_subtotals=has_subtotals
        )
        rows = without_cancelling_ages(rows)
    rows = rows.assign(age=rows["age"].astype("Int32").mask(rows["age"] < 0))
    if assumed_open:  # the check of the result asks whether such a group can be open
        is_open = groups["last_age"] == OPEN
        groups = groups.assign(is_assumed_open=is_open & groups["age"].isin(assumed_open))
    return Batch(source, measure, f"raw_{measure}", rows, groups, options)


def _refuse_unnamed_totals(table: Table, rows: pd.DataFrame, measure: str) -> None:
    """Refuse rows of unknown age that equal the sum of all others, as unlabelled totals do."""
    is_unknown = rows["age"] == ages.UNKNOWN_AGE
    unknown, known = rows[measure][is_unknown].sum(), rows[measure][rows["age"] >= 0].sum()
    if known > 0 and np.isclose(unknown, known, rtol=1e-3):
        raise table.error(
            rows.index[is_unknown][0],
            "the rows with no age add up to all the others, so they look like totals. Say so with "
            f"{flag('--label', ('age:LABEL', 'total'))}, where LABEL is their age as it is "
            "written.",
        )


def without_empty_years(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Drop the years with no count, so that another source can supply them.

    A year that has counts only for all ages together loses its blank rows by age.
    """
    has_count = rows[measure].notna().to_numpy()
    if has_count.all():
        return rows
    is_aged = (rows["age"] >= 0).to_numpy()
    has_ages = group_sums(group_numbers(rows, YEAR), has_count & is_aged) > 0
    is_counted = group_sums(group_numbers(rows, HOLDING), has_count) > 0
    return rows[is_counted & (has_ages | ~is_aged)]


def without_empty_causes(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop a cause that has no count at any age, in a year with an all-cause row.

    Such a cause was not reported. Its blanks would pass for small cells that were suppressed.
    """
    has_count = rows["deaths"].notna().to_numpy()
    if has_count.all():
        return rows
    is_counted = group_sums(group_numbers(rows, series_keys(rows)), has_count) > 0
    return rows[is_counted | ~_has_all_causes(rows)]


def with_absent_rows(rows: pd.DataFrame, groups: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Add a row with no count for each absent cell, unless a total shows that it is zero."""
    keys = series_keys(rows)
    numbers = group_numbers(rows, keys)
    is_total = ((rows["age"] == ALL_AGES) & rows[measure].notna()).to_numpy()
    rest = group_sums(numbers, rows[measure] * np.where(is_total, 1, -1))
    is_accounted = (group_sums(numbers, is_total) > 0) & (rest < ROUNDING)
    series = rows.loc[~is_accounted, keys].drop_duplicates()
    if measure == "deaths":  # with no all-cause row, an absent cause would be read as zero
        bare = rows.loc[~_has_all_causes(rows), keys]
        causes = bare[["population", "list", "code"]].drop_duplicates()
        every = bare[[*HOLDING, "list"]].drop_duplicates().merge(causes)[keys]
        series = pd.concat([series, every[~_is_among(every, rows[keys])]])
    cells = series.merge(groups.astype({"population": rows["population"].dtype}), on=YEAR)
    absent = cells[~_is_among(cells[[*keys, "age"]], rows[[*keys, "age"]])]
    if absent.empty:
        return rows
    absent = absent.assign(**{measure: np.nan}).set_axis(pd.Index([rows.index[0]] * len(absent)))
    return pd.concat([rows, absent[list(rows)]])


def _has_all_causes(rows: pd.DataFrame) -> np.ndarray:
    is_all_causes = (rows["code"] == TOTAL) & rows["deaths"].notna()
    return group_sums(group_numbers(rows, HOLDING), is_all_causes) > 0


def _is_among(keys: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    return pd.concat([others, keys]).duplicated().to_numpy()[len(others) :]
