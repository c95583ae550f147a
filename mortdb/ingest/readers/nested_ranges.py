"""Counts each death once where causes are ranges of ICD codes that lie within one another.

A parent keeps only what its children leave, under the codes that they do not cover. A child with
no count, such as a suppressed one, stays within its parent. What is stored never overlaps within
a cell, apart from the all-cause row, so SQL maps each range on its own.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.ages import UNKNOWN_AGE
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.fields.code_sets import CodeSet, as_text, substantial_codes
from mortdb.ingest.readers.cause_tree import Cause, Crossing, cause_tree
from mortdb.ingest.readers.nested_ages import Counts, align_ages
from mortdb.wording import flag

ROUNDING = 0.25  # publishers of fractional counts round each cause
MOST_SUPPRESSED = 9  # deaths in one blank cell
SUPPRESSED_SHARE = 0.01  # of a year's deaths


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
