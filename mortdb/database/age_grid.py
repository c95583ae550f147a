"""A cube's age groups: the formats that its years come in, the choice among them, and the sums."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import OPEN, Cube, Floats, age_label
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import Regrouping, Selection, describe_years, longest_span
from mortdb.wording import flag

AgeGroups = tuple[tuple[int, int], ...]  # the first and last age of each group
Holder = tuple[str, str, int]  # a population, a sex and a year
Formats = Mapping[Holder, AgeGroups]

MAX_FORMATS_NAMED = 6


def age_formats(cells: pd.DataFrame) -> Formats:
    """The age groups of each population, sex and year of `cells`."""
    distinct = cells[["population", "sex", "year", "age", "last_age"]].drop_duplicates()
    spans: dict[Holder, list[tuple[int, int]]] = {}
    for population, sex, year, first, last in zip(
        *(distinct[x].tolist() for x in distinct), strict=True
    ):
        spans.setdefault((population, sex, year), []).append((first, last))
    return {holder: tuple(sorted(spans[holder])) for holder in sorted(spans)}


def edges_of(groups: Iterable[tuple[int, int]]) -> set[int]:
    """The ages at which the groups start, and those that follow their ends."""
    return {edge for first, last in groups for edge in (first, last + 1)}


def crossing(formats: Formats, edges: Collection[int]) -> Formats:
    """Each holder's groups that have one of `edges` inside them. Holders of none are left out."""
    crossed = {
        groups: tuple(span for span in groups if any(span[0] < edge <= span[1] for edge in edges))
        for groups in set(formats.values())
    }
    return {holder: crossed[groups] for holder, groups in formats.items() if crossed[groups]}


def describe_groups(groups: Sequence[tuple[int, int]]) -> str:
    """Write groups as '5-14, 15-24, 75+'. A long list loses its middle."""
    labels = [age_label(*group) for group in groups]
    return ", ".join(labels if len(labels) <= 12 else [*labels[:3], "...", *labels[-2:]])


def describe_holders(chosen: Formats, formats: Formats) -> str:
    """Write who has the `chosen` groups, coarsest first: 'USA in 2007 has 85+'.

    A sex is named only where the other sex of that year, in `formats`, differs.
    """
    years: dict[tuple[str, AgeGroups], list[int]] = {}
    sexes = {sex for _, sex, _ in formats}
    for population, sex, year in sorted(chosen, key=lambda holder: len(formats[holder])):
        groups = chosen[population, sex, year]
        is_alike = all(chosen.get((population, other, year)) == groups for other in sexes)
        who = population if is_alike else f"{population} ({sex})"
        years.setdefault((who, groups), []).append(year)
    parts = [
        f"{who} in {describe_years(held)} has {describe_groups(groups)}"
        for (who, groups), held in years.items()
    ]
    if len(parts) > MAX_FORMATS_NAMED:
        parts[MAX_FORMATS_NAMED:] = ["others are coarse too"]
    return "; ".join(parts)


def how_to_avoid(chosen: Collection[Holder], formats: Formats) -> str:
    """Advice on a selection without the `chosen` holders, or at least without the coarsest."""
    fewest = min(len(formats[holder]) for holder in chosen)
    coarsest = [holder for holder in chosen if len(formats[holder]) == fewest]
    for avoided in (chosen, coarsest):
        if span := longest_span({year for *_, year in formats}, {year for *_, year in avoided}):
            return f"choose {flag('--years', span)}"
    populations = {population for population, *_ in coarsest}
    if populations < {population for population, *_ in formats}:
        return f"leave out {', '.join(sorted(populations))}"
    return "select each population, sex or year alone"


def groups_between(edges: Sequence[int]) -> AgeGroups:
    """The groups from each edge to the age before the next."""
    return tuple((age, end - 1) for age, end in pairwise(edges))


def list_first_ages(groups: AgeGroups) -> str:
    """The groups' first ages for a message. A long list loses its middle."""
    ages = [str(first) for first, _ in groups]
    return ", ".join(ages if len(ages) < 30 else [*ages[:3], "...", ages[-1]])


def within_ages(groups: AgeGroups, ages: tuple[int, int] | None) -> AgeGroups:
    """The groups from the one that starts at the first of `ages` to the one at the second."""
    if ages is None:
        return groups
    for age in ages:
        if age not in dict(groups):
            raise SelectionError(
                f"No age group starts at {age}. {flag('--ages')} names the first ages of the "
                f"first and the last group, which here are among: {list_first_ages(groups)}."
            )
    return tuple(group for group in groups if ages[0] <= group[0] <= ages[1])


def requested_groups(
    held: AgeGroups, regrouping: Regrouping, ages: tuple[int, int] | None
) -> AgeGroups:
    """The groups that `regrouping` asks for, within `ages`. The last runs to the end of `held`.

    An end of `ages` that starts no new group must start a held one, and cuts the new group there.
    Whether the data have the other edges is left to the caller.
    """
    if isinstance(regrouping, int):
        start, top = held[0][0], held[-1][0]
        firsts = [start, *(age for age in range(start + 1, top + 1) if age % regrouping == 0)]
    else:
        firsts = list(regrouping)
    end = held[-1][1] + 1
    if ages is None:
        return groups_between([*firsts, end])
    low, high = ages
    if low < firsts[0] and not isinstance(regrouping, int):
        raise SelectionError(
            f"{flag('--ages')} starts at {low}, and {flag('--age-groups')} at {firsts[0]}. Add "
            f"{low} to the groups, or choose later {flag('--ages')}."
        )
    if high in firsts:
        end = next((age for age in firsts if age > high), end)
    else:
        end = within_ages(held, (high, high))[0][1] + 1
    return groups_between([low, *(age for age in firsts if low < age <= high), end])


def require_first_ages(groups: AgeGroups, held: AgeGroups, reason: str = "") -> None:
    """Refuse groups that do not start and end where the `held` ones do."""
    ages = [first for first, _ in groups]
    if groups[-1][1] != held[-1][1]:
        ages.append(groups[-1][1] + 1)
    if absent := [str(age) for age in ages if age not in dict(held)]:
        raise SelectionError(
            f"The data have no age group that starts at {', '.join(absent)}{reason}. Give "
            f"{flag('--age-groups')} first ages from among: {list_first_ages(held)}."
        )


def regroup_cube(cube: Cube, regrouping: Regrouping, ages: tuple[int, int] | None) -> Cube:
    """Sum a cube into wider age groups. A group with a missing part is missing."""
    groups = requested_groups(cube.age_groups, regrouping, ages)
    require_first_ages(groups, cube.age_groups)
    starts = [cube.ages.index(first) for first, _ in groups]
    stop = sum(age <= groups[-1][1] for age in cube.ages)

    def summed(counts: Floats) -> Floats:
        return np.add.reduceat(counts[..., :stop, :], starts, axis=3)

    deaths, ratio_error = summed(cube.deaths), None
    if cube.ratio_error is not None:
        # A ratio's error is the same draw at every age, so the errors in deaths add up.
        errors = summed(cube.ratio_error * cube.deaths)
        ratio_error = np.nan_to_num(errors / np.where(deaths > 0, deaths, 1))
    previous = cube.previous_exposure
    return replace(
        cube,
        ages=tuple(first for first, _ in groups),
        last_age=None if groups[-1][1] == OPEN else groups[-1][1],
        **cube.map_deaths(summed),
        exposure=summed(cube.exposure),
        previous_exposure=None if previous is None else summed(previous),
        reported=None if cube.reported is None else summed(cube.reported),
        ratio_error=ratio_error,
        is_shared=None if cube.is_shared is None else summed(cube.is_shared * 1.0) > 0,
    )


# Years that are open from this age or below do not coarsen the others while they are this rare.
LOW_OPEN_AGE, RARE_SHARE = 65, 0.1


class AgeGrid(NamedTuple):
    """A cube's age groups, the years too coarse to be measured in them, and notes on both."""

    groups: AgeGroups
    left_out: tuple[Holder, ...] = ()
    notes: tuple[Note, ...] = ()


def choose_age_grid(cells: pd.DataFrame, selection: Selection, whole_years: bool) -> AgeGrid:
    """The age groups for the selected cells.

    A model gets the groups that the usual formats share, among which wider groups are then shared.
    A measure of observed data needs `whole_years` as counted, so it gets those that all years have.
    """
    formats = age_formats(cells)
    ordinary = _without_rare_low_tops(formats)
    if selection.age_groups is not None:
        shared = shared_groups(ordinary.values())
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
    left_out = crossing(formats, edges_of(groups)) if whole_years else {}
    if left_out:
        notes.append(coarse_years_note("coarse_years", groups, formats, "Those years are left out"))
    return AgeGrid(groups, tuple(left_out), tuple(notes))


def choose_age_groups(cells: pd.DataFrame, ages: tuple[int, int] | None) -> AgeGroups:
    """The finest age groups that the populations' most common formats share, within `ages`.

    A few years in a coarser format then do not coarsen all the others.
    """
    return _usual_groups(age_formats(cells), ages)


def coarse_years_note(kind: str, groups: AgeGroups, formats: Formats, outcome: str) -> Note:
    """Name the years that cannot give `groups`, what becomes of them, and how to pool instead."""
    too_coarse = crossing(formats, edges_of(groups))
    shared = shared_groups([groups, *too_coarse.values()])
    firsts = [str(first) for first, _ in shared if first <= groups[-1][0]]
    # One number alone would be read as a width.
    cure = (
        f"pool all years with {flag('--age-groups', ','.join(firsts))}" if len(firsts) > 1 else ""
    )
    cure = f"To use them, {cure}" if cure else f"To avoid them, {how_to_avoid(too_coarse, formats)}"
    text = f"Some ages are too coarse: {describe_holders(too_coarse, formats)}. {outcome}."
    return Note(kind, text, f"{cure}.")


def shared_groups(formats: Iterable[AgeGroups]) -> AgeGroups:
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
    edges = edges_of(within_ages(shared_groups(chosen), ages))
    fitting = {holder[:2] for holder in formats.keys() - crossing(formats, edges).keys()}
    chosen += [usual(counts) for who, counts in by_sex.items() if who not in fitting]
    return within_ages(shared_groups(chosen), ages)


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
    return shared_groups([groups, *crossing(formats, edges_of(groups)).values()])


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
