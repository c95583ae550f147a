"""Counts each death once where a table's ICD codes or ranges lie within one another.

A detailed code such as I21 may be the subtotal of I21.0 to I21.9, or hold only the deaths that have
no fourth character, as in WHO's files. Their deaths are taken out of it only where the table shows
that they are repeated.

Ranges are arranged as a tree. A parent keeps only what its children leave, under the codes that
they do not cover. A child with no count, such as a suppressed one, stays within its parent. What is
stored never overlaps within a cell, apart from the all-cause row, so SQL maps each range alone.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import UNKNOWN_AGE
from mortdb.ingest.fields.cause_labels import find_ranges
from mortdb.ingest.fields.causes import ALL_CAUSES, MANY_CODES, RANGES, TOTAL
from mortdb.ingest.fields.code_sets import (
    CodeSet,
    as_text,
    code_set,
    every_code,
    is_all_causes,
    substantial_codes,
)
from mortdb.wording import flag

CELL = ["population", "sex", "year", "age", "list"]
MANY_MATCHES = 20  # fewer cells of small counts may equal their longer codes by chance

ROUNDING = 0.25  # publishers of fractional counts round each cause
MOST_SUPPRESSED = 9  # deaths in one blank cell
SUPPRESSED_SHARE = 0.01  # of a year's deaths

LARGEST_GAP = 0.2  # of all causes, as in stg_placed_deaths

Counts = dict[str, float]  # one cell's deaths by cause, NaN where blank


def count_once(
    table: Table,
    rows: pd.DataFrame,
    covers: str | None = None,
    *,
    is_exhaustive: bool = False,
    has_subtotals: bool = False,
) -> pd.DataFrame:
    """Return rows of deaths in which only the all-cause rows repeat any others.

    The other arguments are as in `long_rows.long_batch`.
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
            part = _to_four_characters(without_subtotals(table, part, is_stated=has_subtotals))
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


def without_subtotals(table: Table, rows: pd.DataFrame, *, is_stated: bool) -> pd.DataFrame:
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
        if not (is_stated or _are_subtotals(rows, excess, parts[own_deaths.notna()].sum(), cells)):
            if len(excess):
                table.note(
                    "possible_subtotals",
                    f"{table.name}: nothing shows that codes such as {min(parents.values())} "
                    "include their longer codes, so both are counted.",
                    f"If they do, load it again with {flag('--within', min(parents.items()))} and "
                    f"{flag('--replace', True)}.",
                )
            continue
        if (is_short := excess < -ROUNDING).any():
            raise table.error(
                excess.index[is_short][0],
                "this code elsewhere includes its longer codes, but here has fewer deaths than "
                "they do, so one of the counts is wrong. Correct it.",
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


class Part(NamedTuple):
    """Deaths, and the ICD codes that they belong to."""

    codes: CodeSet
    deaths: float


def count_ranges_once(
    table: Table, rows: pd.DataFrame, revision: int, *, whole: CodeSet = 0
) -> pd.DataFrame:
    """Return one revision's rows with no death counted twice. All-cause rows are kept.

    Codes in `whole` that no cause covers are known to have no deaths.
    """
    splitter = _Splitter(substantial_codes(revision))
    crossed: set[Crossing] = set()
    trees: dict[frozenset[str], tuple[Cause, list[Crossing]]] = {}
    records: list[tuple[object, ...]] = []
    for holding, held in rows.groupby(["population", "sex", "year"], observed=True, sort=False):
        cells: dict[int, Counts] = defaultdict(dict)
        for age, code, deaths in zip(
            *(held[key].tolist() for key in ("age", "code", "deaths")), strict=True
        ):
            cell = cells[age if age >= 0 else UNKNOWN_AGE]
            cell[code] = cell.get(code, 0.0) + deaths
        codes = frozenset(held["code"].unique())
        if codes not in trees:
            trees[codes] = cause_tree(codes, revision)
        root, crossings = trees[codes]
        for crossing in crossings:
            if crossing.parent not in codes:
                raise table.error(
                    held.index[held["code"] == crossing.code][0],
                    f"the causes {crossing.code} and {crossing.other} overlap, and neither lies "
                    "within the other, so some deaths would count twice. Export only one of "
                    "them, or also a cause that holds both. If one has other codes, give them with "
                    f"{flag('--label', ('cause:LABEL', 'CODES'))}",
                )
        crossed.update(crossings)
        splitter.place = " ".join(map(str, holding))
        for age, counts in splitter.split_year(root, cells, whole).items():
            records += [(*holding, age, code, deaths) for code, deaths in counts.items()]
    splitter.leave_notes(table, crossed)
    frame = pd.DataFrame(records, columns=["population", "sex", "year", "age", "code", "deaths"])
    return frame.assign(list=rows["list"].iloc[0])


@dataclass
class _Splitter:
    """Splits cells into parts that do not overlap, and keeps what the notes must say."""

    substantial: CodeSet
    place: str = ""
    parents: set[str] = field(default_factory=set)
    exceeded: Counter[tuple[str, str]] = field(default_factory=Counter)
    suppressed: float = 0.0
    has_lost_totals: bool = False

    def split_year(
        self, root: Cause, cells: dict[int, Counts], whole: CodeSet
    ) -> dict[int, Counts]:
        """Return the counts to store for one population, sex and year, by age."""
        if not align_ages(root, cells):
            self.has_lost_totals = True
        parts = {age: self._below(root, cell, age) for age, cell in cells.items()}
        totals = {age: cell[TOTAL] for age, cell in cells.items() if TOTAL in cell}
        gaps = {age: n - _sum(parts[age]) for age, n in totals.items() if not math.isnan(n)}
        blanks = {
            age: sum(math.isnan(cells[age].get(cause.code, math.nan)) for cause in root.children)
            for age in gaps
        }
        # A gap that a few suppressed cells explain is left to SQL, which reports it. Any other may
        # hold whole causes, so it gets the codes that nothing else covers.
        total = sum(totals[age] for age in gaps)
        is_suppression = _is_suppression(gaps, blanks, total)
        for age, gap in gaps.items():
            if gap < -ROUNDING and age >= 0:
                self.exceeded[self.place, "all causes"] += 1
            elif is_suppression:
                self.suppressed += gap if gap > ROUNDING and blanks[age] else 0
            elif abs(gap) > ROUNDING:
                parts[age] = _known(parts[age])
                if (rest := root.codes & ~_union(parts[age])) & self.substantial:
                    parts[age].append(Part(rest, gap))
                elif gap < 0:
                    parts[age].append(Part(root.codes, gap))
        unlisted = whole and whole & ~_union([part for cell in parts.values() for part in cell])
        if unlisted and not totals:
            next(iter(parts.values())).append(Part(unlisted, 0.0))
        stored: dict[int, Counts] = {}
        for age, cell in parts.items():
            counts = stored[age] = {TOTAL: totals[age]} if age in totals else {}
            for codes, deaths in cell:
                code = as_text(codes)
                counts[code] = counts.get(code, 0.0) + deaths
        return stored

    def _below(self, cause: Cause, cell: Counts, age: int) -> list[Part]:
        return [part for child in cause.children for part in self._split(child, cell, age)]

    def _split(self, cause: Cause, cell: Counts, age: int) -> list[Part]:
        """Return the parts of one cause in one cell."""
        deaths = cell.get(cause.code)
        below = self._below(cause, cell, age)
        if deaths is None:
            return below
        known = _known(below)
        if not known:
            return [Part(cause.codes, deaths)]
        self.parents.add(cause.code)
        rest, left = cause.codes & ~_union(known), deaths - _sum(known)
        # Deaths of unknown age may be fewer in the parent, whose ages are less often suppressed.
        if left < -ROUNDING and age >= 0:
            self.exceeded[self.place, cause.code] += 1
            return [Part(cause.codes, deaths)]
        if abs(left) <= ROUNDING:
            left = max(left, 0.0)
        if rest & self.substantial:
            return [*known, Part(rest, left)]
        return [*known, Part(cause.codes, left)] if abs(left) > ROUNDING else known

    def leave_notes(self, table: Table, crossed: set[Crossing]) -> None:
        for code in sorted({crossing.code for crossing in crossed}):
            table.note(
                "crossing_causes",
                f"{table.name}: {code} overlaps another cause without lying within it, and is left "
                "out. Its deaths are counted in the wider causes.",
            )
        if self.parents:
            example = min(self.parents, key=lambda code: (len(code), code))
            table.note(
                "nested_causes",
                f"{table.name}: causes lie within others, such as {example}. Each death is counted "
                "once.",
            )
        if self.exceeded:
            place, code = next(iter(self.exceeded))
            table.note(
                "total_below_parts",
                f"{table.name}: in {self.exceeded.total():,} cells a cause has fewer deaths than "
                f"its parts, first for {code} in {place}. The wider cause's count is kept.",
            )
        if self.has_lost_totals:
            table.note(
                "totals_left_out",
                f"{table.name}: all-cause rows with no ages, beside a few causes by age, are left "
                "out.",
            )
        if self.suppressed:
            table.note(
                "suppressed_deaths",
                f"{table.name}: {self.suppressed:,.0f} deaths are in the all-cause rows and in no "
                "cause, as its cell is blank or absent. They count in each scheme's remainder "
                "group.",
            )


def _is_suppression(gaps: dict[int, float], blanks: dict[int, int], total: float) -> bool:
    """Return whether a year's gaps are small, and no more than the blank cells at each age hide."""
    room = {age: MOST_SUPPRESSED * count + ROUNDING for age, count in blanks.items()}
    return sum(gaps.values()) <= min(SUPPRESSED_SHARE * total, sum(room.values())) and all(
        gap <= room[age] for age, gap in gaps.items() if age >= 0
    )


def _known(parts: list[Part]) -> list[Part]:
    return [part for part in parts if not math.isnan(part.deaths)]


def _sum(parts: list[Part]) -> float:
    return sum(part.deaths for part in _known(parts))


def _union(parts: list[Part]) -> CodeSet:
    codes = 0
    for part in parts:
        codes |= part.codes
    return codes


@dataclass
class Cause:
    """A cause and those within it. The root is all causes, whether or not it is reported."""

    code: str
    codes: CodeSet
    children: list[Cause] = field(default_factory=list)
    claimed: CodeSet = 0  # by its children


@dataclass(frozen=True)
class Crossing:
    """A cause that overlaps another without lying within it, and the least cause that has both."""

    code: str
    other: str
    parent: str


def cause_tree(codes: Iterable[str], revision: int) -> tuple[Cause, list[Crossing]]:
    """Return the tree's root, and the causes that have no place in it.

    Negligible codes are ignored, so that F00-F99 lies within F01-F99. Of two causes that cross,
    the narrower is left out.
    """
    substantial = substantial_codes(revision)

    def core(cause: Cause) -> CodeSet:
        return cause.codes & substantial or cause.codes

    root = Cause(TOTAL, every_code(revision))
    causes = [Cause(code, code_set(code, revision)) for code in sorted(codes) if code != TOTAL]
    causes.sort(key=lambda cause: (-core(cause).bit_count(), -cause.codes.bit_count()))
    crossings = []
    for cause in causes:
        parent, own = root, core(cause)
        while parent.claimed & own:
            met = next(child for child in parent.children if child.codes & own)
            if own & ~met.codes:
                crossings.append(Crossing(cause.code, met.code, parent.code))
                break
            parent = met
        else:
            parent.children.append(cause)
            parent.claimed |= cause.codes
    return root, crossings


def align_ages(root: Cause, cells: dict[int, Counts]) -> bool:
    """Mend one population, sex and year's cells in place. Return False if its total is dropped.

    A total with no ages takes those of its causes, unless they are too few to show its own.
    """
    aged = [cell for age, cell in cells.items() if age != UNKNOWN_AGE]
    has_ages = {code for cell in aged for code, deaths in cell.items() if not math.isnan(deaths)}
    if TOTAL in has_ages:
        for cell in aged:
            if _counted_below(root, cell) > 0:
                cell.setdefault(TOTAL, math.nan)
    if (unknown := cells.get(UNKNOWN_AGE)) is None:
        return True
    for cause in root.children:
        _without_aged_children(cause, aged, unknown)
    # A cause whose every death has an age needs no row of unknown age, though its child may.
    for code in has_ages:
        unknown.setdefault(code, 0.0)
    parts = [_counted_below(root, cell) for cell in aged]
    if TOTAL in has_ages or not unknown.get(TOTAL, 0) > 0 or not any(parts):
        return True
    if sum(parts) + _counted_below(root, unknown) < (1 - LARGEST_GAP) * unknown[TOTAL]:
        for cell in cells.values():
            cell.pop(TOTAL, None)
        return False
    for cell, deaths in zip(aged, parts, strict=True):
        cell[TOTAL] = deaths
    unknown[TOTAL] = max(unknown[TOTAL] - sum(parts), 0.0)
    return True


def _without_aged_children(cause: Cause, aged: list[Counts], unknown: Counts) -> None:
    """Take out of a parent's deaths of unknown age those to which its children give an age.

    Such a count is what a total over ages leaves. One that is too small for that is left alone.
    """
    if not cause.children:
        return
    blank = [cell for cell in aged if math.isnan(cell.get(cause.code, math.nan))]
    placed = sum(_counted_below(cause, cell) for cell in blank)
    if unknown.get(cause.code, math.nan) >= placed:
        unknown[cause.code] -= placed
    for child in cause.children:
        _without_aged_children(child, aged, unknown)


def _counted_below(cause: Cause, cell: Counts) -> float:
    """Return the deaths of the widest causes within `cause` that have a count in the cell."""
    counts = ((child, cell.get(child.code, math.nan)) for child in cause.children)
    return sum(_counted_below(child, cell) if math.isnan(n) else n for child, n in counts)
