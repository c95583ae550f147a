"""Checks totals over ages against their age groups, and keeps whatever the groups leave out."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import ALL_AGES, OPEN, UNKNOWN_AGE, UNSTATED, Age
from mortdb.ingest.fields.causes import RANGES, TOTAL
from mortdb.ingest.readers import totals
from mortdb.ingest.readers.age_grids import YEAR
from mortdb.ingest.readers.totals import HOLDING, ROUNDING, group_numbers, group_sums
from mortdb.wording import flag

NEGLIGIBLE_SHARE = 0.001  # so small a rest is of unknown age, even if some young ages have no row


def without_all_ages(
    table: Table, rows: pd.DataFrame, groups: pd.DataFrame, measure: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Replace each total over ages by its rest, which is its excess over its age groups.

    If the groups cover every age, the rest is of unknown age. If they leave out one span of ages,
    such as 15 and over, the rest becomes that age group. Return the rows and the age groups.
    """
    is_total = (rows["age"] == ALL_AGES).to_numpy()
    if not is_total.any():
        return rows, groups
    series = group_numbers(rows, totals.series_keys(rows))
    is_aged, is_blank = (rows["age"] >= 0).to_numpy(), rows[measure].isna().to_numpy()
    parts = group_sums(series, rows[measure] * ~is_total)
    has_ages = group_sums(series, is_aged & ~is_blank) > 0
    totals.report_excess(table, rows[measure][is_total], parts[is_total], "ages")
    is_all_causes = (rows["code"] == TOTAL).to_numpy() if "code" in rows else np.False_
    # An all-cause total with no ages of its own adds nothing, unless its causes fall short of it.
    by_cause = group_sums(group_numbers(rows, HOLDING), rows[measure] * (is_aged & ~is_all_causes))
    is_redundant = is_all_causes & ~has_ages & (rows[measure] < by_cause + ROUNDING).to_numpy()
    is_used = is_total & ~is_blank & ~(is_redundant & (by_cause > 0))
    rests = rows.assign(
        rest=(rows[measure] - parts).where(lambda rest: (rest >= ROUNDING) | ~has_ages, 0),
        has_ages=has_ages,
        has_blank=has_ages & (group_sums(series, is_aged & is_blank) > 0),
    )[is_used]
    has_rest = group_sums(series, is_used) > 0
    if "code" in rows:
        # A range's rest holds its blank cells' deaths, so its parent must not take them as well.
        has_all_causes = group_sums(group_numbers(rows, HOLDING), is_all_causes & ~is_blank) > 0
        is_range = rows["list"].str.endswith(RANGES).to_numpy() & ~is_all_causes
        is_in_rest = is_aged & is_blank & has_ages & has_rest & is_range & has_all_causes
        rows = rows.assign(**{measure: rows[measure].mask(is_in_rest, 0)})
    # A series that has only a total is wholly of unknown age, and not missing at each age.
    is_bare_blank = is_total & is_blank & (group_sums(series, ~is_total) == 0)
    kept = rows[(~is_total & ~(is_blank & has_rest & ~has_ages)) | is_bare_blank]
    rests, groups = _placed(table, rests, groups, measure)
    # Where the rests make an age group, a series with no total has no count for it.
    spans = rests.loc[rests["age"] >= 0, [*YEAR, "age"]].drop_duplicates(YEAR)
    lacking = rows[~has_rest & has_ages].drop_duplicates(totals.series_keys(rows))
    lacking = lacking.drop(columns="age").join(spans.set_index(YEAR), on=YEAR)
    lacking = lacking.dropna(subset="age").assign(**{measure: np.nan}).astype({"age": int})
    added = [frame[list(rows)] for frame in (rests, lacking) if len(frame)]
    return _with_one_unknown(pd.concat([kept, *added]), measure), groups


def without_cancelling_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Set to zero what is left of a parent cause, where it sums to zero over the ages.

    The parent gives an age to deaths that its child has as of unknown age. That leaves it with
    deaths at that age and as many fewer of unknown age, and so with none of its own.
    """
    is_negative = (rows["deaths"] < 0).to_numpy()
    if not is_negative.any():
        return rows
    series = group_numbers(rows, totals.series_keys(rows))
    cancels = (group_sums(series, is_negative) > 0) & (
        np.abs(group_sums(series, rows["deaths"])) < ROUNDING
    )
    return rows.assign(deaths=rows["deaths"].mask(cancels, 0))


def refuse_unstated_end(table: Table, rows: pd.DataFrame, measure: str) -> None:
    """Refuse ages such as 0, 1, 5 and 10, whose last would be open, beside far larger totals."""
    is_total = (rows["age"] == ALL_AGES).to_numpy()
    first = rows["age"].max()
    is_unstated = ((rows["age"] == first) & (rows["last_age"] == UNSTATED)).to_numpy()
    if not is_total.any() or first < 0 or first % 5 or not is_unstated.any():
        return
    series = group_numbers(rows, totals.series_keys(rows))
    parts = group_sums(series, rows[measure] * ~is_total)
    is_compared = is_total & (parts > 0)
    if parts[is_compared].sum() < rows[measure][is_compared].sum() / 2:
        raise table.error(
            rows.index[is_unstated][0],
            f"the ages hold under half of their totals, so the last, {first}, may not be open. "
            f"Say which it is, with {flag('--label', (f'age:{first}', f'{first}-{first + 4}'))} "
            f"or {flag('--label', (f'age:{first}', f'{first}+'))}.",
        )


def _placed(
    table: Table, rests: pd.DataFrame, groups: pd.DataFrame, measure: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each rest its age, or drop it with a note. Add any new age groups to `groups`."""
    gaps = {year: _gaps(grid) for year, grid in groups.groupby(YEAR)}
    age = np.full(len(rests), UNKNOWN_AGE)
    rest, total = rests["rest"].to_numpy(), rests[measure].to_numpy()
    has_ages = rests["has_ages"].to_numpy()
    is_lost = np.zeros(len(rests), dtype=bool)
    added = []
    for year, at in rests.groupby(YEAR, observed=True).indices.items():
        spans, aged = gaps.get(year, []), at[has_ages[at]]
        if not spans or not rest[aged].any():
            continue
        is_small = (rest[aged] < np.maximum(NEGLIGIBLE_SHARE * total[aged], 10)).all()
        if is_small and spans[-1].last != OPEN:
            continue
        if len(spans) > 1:
            is_lost[at] = True
        else:
            age[at] = spans[0].first
            added.append((*year, *spans[0]))
    if added:
        groups = pd.concat([groups, pd.DataFrame(added, columns=groups.columns)])
        names = ", ".join(sorted({str(Age(*group[2:])) for group in added}))
        table.note(
            "ages_from_total",
            f"{table.name} has no rows for ages {names}. What is left of each total over ages is "
            "loaded as that one age group, with anyone of unknown age.",
        )
    # Spreading the rest of all deaths or people would move a missing cell's count to other ages.
    is_whole = rests["code"].isin([TOTAL, "all"]).to_numpy() if "code" in rests else True
    is_lost |= rests["has_blank"].to_numpy() & is_whole & (age < 0)
    if rest[is_lost].any():
        table.note(
            "ages_without_counts",
            f"{table.name}: {totals.counted(is_lost & (rest > 0))} partly of ages that have no "
            "count in the file. Only the ages that have one are loaded.",
        )
    is_unknown = (age < 0) & ~is_lost & has_ages & (rest > 0)
    if is_unknown.any():
        worst = int(np.argmax(np.where(is_unknown, rest, 0)))
        table.note(
            "total_above_ages",
            f"{table.name}: {totals.counted(is_unknown)} more than the sum of the ages, by up to "
            f"{rest[worst]:,.0f} (line {table.line_of(rests.index[worst])}). The excess is loaded "
            "as of unknown age.",
        )
    rests = rests.assign(age=age, **{measure: rest})
    return rests[~is_lost & (is_unknown | (age >= 0) | ~has_ages)], groups


def _gaps(grid: pd.DataFrame) -> list[Age]:
    """Return the spans of age that a year's age groups leave out."""
    starts = [0, *(np.sort(grid["last_age"].to_numpy()) + 1)]
    ends = [*(np.sort(grid["age"].to_numpy()) - 1), OPEN]
    return [
        Age(int(start), int(end)) for start, end in zip(starts, ends, strict=True) if start <= end
    ]


def _with_one_unknown(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Add each rest of unknown age to its series' own row of unknown age, if it has one."""
    is_unknown = (rows["age"] < 0).to_numpy()
    unknown = rows[is_unknown].assign(age=UNKNOWN_AGE)
    keys = totals.series_keys(rows)
    sums = unknown.groupby(keys, observed=True)[measure].transform("sum", min_count=1)
    unknown = unknown.assign(**{measure: sums.to_numpy()}).drop_duplicates(keys)
    return pd.concat([rows[~is_unknown], unknown])
