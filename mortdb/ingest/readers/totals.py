"""Checks totals over sexes and ages against their parts, and keeps whatever the parts leave out.

A wide age group beside narrow ones is such a total too.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import ALL_AGES, OLDEST, OPEN, UNKNOWN_AGE, UNSTATED, Age
from mortdb.ingest.fields.causes import RANGES, TOTAL
from mortdb.ingest.fields.labels import BOTH_SEXES
from mortdb.selection import COMBINED, SEXES
from mortdb.wording import flag

# The database takes the counts of each population, sex and year from a single source.
HOLDING = ["population", "sex", "year"]

ROUNDING = 0.5  # a smaller gap between a total and its parts is no gap
GROSS_EXCESS = 1.05  # parts this far above their totals, over a whole file, count someone twice
RANDOM_ROUNDING = 10  # some publishers round each count to a multiple of five

YEAR = ["population", "year"]

NEGLIGIBLE_SHARE = 0.001  # so small a rest is of unknown age, even if some young ages have no row

LARGE_SHARE, LARGE_COUNT = 0.05, 100  # a total's excess over its ages must pass both
STEEP_FALL = 0.5  # of a younger adult group's deaths for each year of age
ADULT, OLD = 15, 80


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
    series = group_numbers(rows, series_keys(rows))
    counts = rows[measure].where(~rows.duplicated().to_numpy(), 0)
    has_total = group_sums(series, (rows["age"] == ALL_AGES) & counts.notna()) > 0
    parts = np.full(len(rows), np.nan)  # for each dropped row, the sum of the kept rows within it
    has_blank = np.zeros(len(rows), dtype=bool)
    for first, last in _ages_in(spans[is_dropped]):
        is_inside = is_kept & ((spans["age"] >= first) & (spans["end"] <= last)).to_numpy()
        is_wide = is_dropped & ((spans["age"] == first) & (spans["end"] == last)).to_numpy()
        is_cut = is_kept & ~is_inside & ((spans["age"] <= last) & (spans["end"] >= first))
        is_wide &= group_sums(series, is_cut) == 0
        parts[is_wide] = group_sums(series, counts * is_inside)[is_wide]
        has_blank[is_wide] = group_sums(series, is_inside & counts.isna())[is_wide] > 0
    if not expects_overlaps:
        is_sum = np.isclose(parts, rows[measure], rtol=1e-3, atol=ROUNDING)
        if not is_sum[is_dropped].all():
            return rows
    is_compared = is_dropped & ~np.isnan(parts)
    report_excess(table, rows[measure][is_compared], parts[is_compared], "age groups")
    is_last_check = is_compared & ~has_total & ~has_blank
    report_shortfall(table, rows[measure][is_last_check], parts[is_last_check], "age groups")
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
    series = group_numbers(rows, series_keys(rows))
    is_aged, is_blank = (rows["age"] >= 0).to_numpy(), rows[measure].isna().to_numpy()
    parts = group_sums(series, rows[measure] * ~is_total)
    has_ages = group_sums(series, is_aged & ~is_blank) > 0
    report_excess(table, rows[measure][is_total], parts[is_total], "ages")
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
    lacking = rows[~has_rest & has_ages].drop_duplicates(series_keys(rows))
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
    series = group_numbers(rows, series_keys(rows))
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
    series = group_numbers(rows, series_keys(rows))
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
            f"{table.name}: {counted(is_lost & (rest > 0))} partly of ages that have no "
            "count in the file. Only the ages that have one are loaded.",
        )
    is_unknown = (age < 0) & ~is_lost & has_ages & (rest > 0)
    if is_unknown.any():
        worst = int(np.argmax(np.where(is_unknown, rest, 0)))
        table.note(
            "total_above_ages",
            f"{table.name}: {counted(is_unknown)} more than the sum of the ages, by up to "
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
    keys = series_keys(rows)
    sums = unknown.groupby(keys, observed=True)[measure].transform("sum", min_count=1)
    unknown = unknown.assign(**{measure: sums.to_numpy()}).drop_duplicates(keys)
    return pd.concat([rows[~is_unknown], unknown])


def without_short_ages(
    table: Table, rows: pd.DataFrame, groups: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop age groups left blank or nearly empty beside whole totals, which then give one count.

    Eurostat gives 150 Polish men of 45-64 in 2019, beside a total that has them all. Spread as
    deaths of unknown age, nearly all of that excess would go to the old.
    """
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
