"""The age groups that each population, sex and year comes in, and words for who has which."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from mortdb.cube import age_label
from mortdb.selection import describe_years, longest_span
from mortdb.wording import flag

AgeGroups = tuple[tuple[int, int], ...]  # the first and last age of each group
Holder = tuple[str, str, int]  # a population, a sex and a year
Formats = Mapping[Holder, AgeGroups]

MAX_FORMATS_NAMED = 6


def age_formats(cells: pd.DataFrame) -> Formats:
    """The age groups of each population, sex and year of `cells`."""
    distinct = cells[["population", "sex", "year", "age", "last_age"]].drop_duplicates()
    spans: dict[Holder, list[tuple[int, int]]] = {}
    for population, sex, year, first, last in distinct.to_numpy().tolist():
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
