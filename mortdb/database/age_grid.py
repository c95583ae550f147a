"""One set of age groups for a cube, whose years and populations may each have their own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import OPEN
from mortdb.database.age_formats import (
    AgeGroups,
    Formats,
    Holder,
    age_formats,
    crossing,
    describe_groups,
    describe_holders,
    edges_of,
    how_to_avoid,
)
from mortdb.database.regrouping import (
    groups_between,
    requested_groups,
    require_first_ages,
    within_ages,
)
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import Selection
from mortdb.wording import flag

# Years that are open from this age or below do not coarsen the others while they are this rare.
LOW_OPEN_AGE, RARE_SHARE = 65, 0.1


class AgeGrid(NamedTuple):
    """A cube's age groups, the years too coarse to be measured in them, and notes on both."""

    groups: AgeGroups
    left_out: tuple[Holder, ...] = ()
    notes: tuple[Note, ...] = ()


def choose_age_grid(cells: pd.DataFrame, selection: Selection, whole_years: bool) -> AgeGrid:
    """The age groups for the selected cells.

    A model can do without some cells, so it gets the groups that the usual formats share. A measure
    of observed data needs `whole_years`, so it gets those that all years share.
    """
    formats = age_formats(cells)
    ordinary = _without_rare_low_tops(formats)
    if selection.age_groups is not None:
        shared = _shared_groups(ordinary.values())
        groups = requested_groups(shared, selection.age_groups, selection.ages)
        lacking = crossing(ordinary, edges_of(groups))
        reason = (
            f": {describe_holders(lacking, formats)}" if 0 < len(lacking) < len(ordinary) else ""
        )
        require_first_ages(groups, shared, reason)
        notes = []
    else:
        groups = _usual_groups(formats, selection.ages)
        if whole_years:
            groups = _pooled_for_all(groups, ordinary)
        notes = _pooling_notes(groups, formats)
    too_coarse = crossing(formats, edges_of(groups))
    if too_coarse:
        outcome = "Those years are left out" if whole_years else "Those ages count as missing"
        notes.append(coarse_years_note("coarse_years", groups, formats, outcome))
    return AgeGrid(groups, tuple(too_coarse) if whole_years else (), tuple(notes))


def choose_age_groups(cells: pd.DataFrame, ages: tuple[int, int] | None) -> AgeGroups:
    """The finest age groups that the populations' most common formats share, within `ages`.

    A few years in a coarser format then lose some cells, and do not coarsen all the others.
    """
    return _usual_groups(age_formats(cells), ages)


def coarse_years_note(kind: str, groups: AgeGroups, formats: Formats, outcome: str) -> Note:
    """Name the years that cannot give `groups`, what becomes of them, and how to pool instead."""
    too_coarse = crossing(formats, edges_of(groups))
    shared = _shared_groups([groups, *too_coarse.values()])
    firsts = [str(first) for first, _ in shared if first <= groups[-1][0]]
    # One number alone would be read as a width.
    cure = (
        f"pool all years with {flag('--age-groups', ','.join(firsts))}" if len(firsts) > 1 else ""
    )
    cure = f"To use them, {cure}" if cure else f"To avoid them, {how_to_avoid(too_coarse, formats)}"
    text = f"Some ages are too coarse: {describe_holders(too_coarse, formats)}. {outcome}."
    return Note(kind, text, f"{cure}.")


def _shared_groups(formats: Iterable[AgeGroups]) -> AgeGroups:
    """The finest groups that every format can be summed to. A gap is a group without data."""
    spans = {span for groups in formats for span in groups}
    # A boundary that falls inside another format's group cannot be shared.
    inner = {age for first, last in spans for age in range(first + 1, last + 1)}
    return groups_between(sorted(edges_of(spans) - inner))


def _usual_groups(formats: Formats, ages: tuple[int, int] | None) -> AgeGroups:
    """The groups that each population's commonest format shares with the others', within `ages`."""

    def usual(counts: Counter[AgeGroups]) -> AgeGroups:
        """A format that has the ages asked for, then the commonest, then the coarsest."""
        return max(
            counts, key=lambda each: (set(ages or ()) <= set(dict(each)), counts[each], -len(each))
        )

    by_population: dict[str, Counter[AgeGroups]] = {}
    by_sex: dict[tuple[str, str], Counter[AgeGroups]] = {}
    for (population, sex, _), groups in formats.items():
        by_population.setdefault(population, Counter())[groups] += 1
        by_sex.setdefault((population, sex), Counter())[groups] += 1
    chosen = [usual(counts) for counts in by_population.values()]
    # A sex that is coarser in all its years would have some ages in no year at all.
    edges = edges_of(within_ages(_shared_groups(chosen), ages))
    fitting = {holder[:2] for holder in formats.keys() - crossing(formats, edges).keys()}
    chosen += [usual(counts) for who, counts in by_sex.items() if who not in fitting]
    return within_ages(_shared_groups(chosen), ages)


def _without_rare_low_tops(formats: Formats) -> Formats:
    """Leave out the odd year with no detail at old ages, which would spoil all the others."""
    low = {
        holder
        for holder, groups in formats.items()
        if groups[-1][1] == OPEN and groups[-1][0] <= LOW_OPEN_AGE
    }
    n_low, n_years = (Counter(holder[:2] for holder in each) for each in (low, formats))
    rare = {holder for holder in low if n_low[holder[:2]] <= RARE_SHARE * n_years[holder[:2]]}
    return {holder: groups for holder, groups in formats.items() if holder not in rare}


def _pooled_for_all(groups: AgeGroups, formats: Formats) -> AgeGroups:
    """Merge `groups` until every format can give them. Their first and last age must stay."""
    start, end = groups[0][0], groups[-1][1] + 1
    if lacking := crossing(formats, (start, end)):
        raise SelectionError(
            f"Not every year can give ages {describe_groups([(start, end - 1)])}: "
            f"{describe_holders(lacking, formats)}. Choose other {flag('--ages')}, or "
            f"{how_to_avoid(lacking, formats)}."
        )
    return _shared_groups([groups, *crossing(formats, edges_of(groups)).values()])


def _pooling_notes(groups: AgeGroups, formats: Formats) -> list[Note]:
    """A note on the groups that are wider than some years have, and on who made them so."""
    held = {first for each in set(formats.values()) for first, _ in each}
    pooled = [span for span in groups if any(span[0] < age <= span[1] for age in held)]
    lost = {age for age in held if any(first < age <= last for first, last in pooled)}
    # A year that is too coarse even for these groups had no say in them.
    too_coarse = crossing(formats, edges_of(groups))
    coarse = crossing(formats, lost)
    causes = {holder: each for holder, each in coarse.items() if holder not in too_coarse} or coarse
    if not causes:
        return []
    return [
        Note(
            "pooled_ages",
            f"Ages are pooled to {describe_groups(pooled)}, because "
            f"{describe_holders(causes, formats)}.",
            f"For finer ages, {how_to_avoid(causes, formats)}.",
        )
    ]


def regroup(rows: pd.DataFrame, value: str, groups: AgeGroups) -> pd.DataFrame:
    """Sum the column `value` into the age groups. Drop any group that the rows do not fill.

    `rows` has population, sex, cause, year, age and last_age. In the result, age is the first age
    of the group.
    """
    firsts, lasts = np.array(groups).T
    age, last_age = rows["age"].to_numpy(), rows["last_age"].to_numpy()
    group = (np.searchsorted(firsts, age, side="right") - 1).clip(0)
    fits = (age >= firsts[group]) & (last_age <= lasts[group]) & rows[value].notna().to_numpy()
    share = (last_age - age + 1) / (lasts - firsts + 1)[group]  # of its group's width
    keys = ["population", "sex", "cause", "age", "year"]
    parts = rows[[*keys, value]].assign(age=firsts[group], share=share)[fits]
    if (share[fits] == 1).all():  # each row is a whole group, so there is nothing to sum
        return parts
    summed = parts.groupby(keys, as_index=False)[[value, "share"]].sum()
    return summed[np.isclose(summed["share"], 1)]
