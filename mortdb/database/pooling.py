"""Several years as one period, and several populations as one, for measures of observed data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.database.combined_sexes import summed_fields
from mortdb.errors import SelectionError
from mortdb.files import reference_rows
from mortdb.notes import Note
from mortdb.selection import Selection, describe_years
from mortdb.wording import flag


def pooled(cube: Cube, selection: Selection) -> Cube:
    """The cube with its deaths and exposures summed. A sum is missing if any of its parts is.

    Periods do not overlap, so each death counts once. They are counted back from the last year,
    and each stands at its own last year. The populations' labels say what was pooled, so that no
    row can pass for one country's or one year's.
    """
    if not selection.is_pooled:
        return cube
    length, labels, notes = selection.pool_years, cube.populations, list(cube.notes)
    if selection.pool_populations:
        _require_apart(cube.populations)
        labels = ("+".join(sorted(cube.populations)),)
        text = f"The deaths and exposures of {', '.join(cube.populations)} are summed."
        notes.append(Note("pooled_populations", text))
    n_periods, spare = divmod(len(cube.years), length)
    if not n_periods:
        raise SelectionError(
            f"The selection has only {describe_years(cube.years)}, which is less than one period "
            f"of {length} years. Choose more {flag('--years')}, or fewer {flag('--pool-years')}."
        )
    years = cube.years[spare + length - 1 :]

    def pool(counts: Floats, join: Callable[..., Floats], between: float) -> Floats:
        if selection.pool_populations:
            counts = join(counts, axis=0, keepdims=True)
        result = np.full((*counts.shape[:-1], len(years)), between)
        by_period = counts[..., spare:].reshape(*counts.shape[:-1], n_periods, length)
        result[..., ::length] = join(by_period, axis=-1)
        return result

    total, most = (
        partial(pool, join=np.sum, between=np.nan),
        partial(pool, join=np.max, between=0.0),
    )
    result = replace(
        cube,
        populations=tuple(f"{x} ({length}-year periods)" for x in labels) if length > 1 else labels,
        years=years,
        pooled_from=cube.populations,
        pooled_years=length if length > 1 else None,
        **summed_fields(cube, total, most),
    )
    if length > 1:
        text = (
            f"Deaths and exposures are summed over periods of {length} years. Each period goes by "
            f"its last year, so {years[-1]} stands for {result.period(years[-1])}."
        )
        if spare:
            text += f" Left out, as less than a period: {describe_years(cube.years[:spare])}."
        notes.append(Note("pooled_years", text))
    is_empty = np.asarray(~result.all_causes().observed[..., ::length].any(axis=(2, 3)))
    if lost := [*map(result.period, np.compress(is_empty.any(axis=(0, 1)), years[::length]))]:
        text = f"A sum that lacks a part is missing too, as in {', '.join(lost)}."
        if is_empty.all():
            raise SelectionError(f"{text} That leaves nothing. Choose other {flag('--years')}.")
        notes.append(Note("pooled_gaps", text))
    return replace(result, notes=tuple(notes))


def share_people(one: str, other: str) -> bool:
    """Whether two populations are known to hold some of the same people, as GBR and XEW do."""
    return one in _holders(other) or other in _holders(one)


def _require_apart(populations: Sequence[str]) -> None:
    if len(populations) < 2:
        raise SelectionError(
            f"{flag('--pool-populations', True)} needs at least two populations. Name more with "
            f"{flag('--population')}."
        )
    for one, other in combinations(populations, 2):
        if share_people(one, other):
            raise SelectionError(
                f"{one} and {other} hold some of the same people, so their sum would count deaths "
                "twice. Leave one of them out."
            )


@cache
def _holders(population: str) -> set[str]:
    """The codes of the population, and those of every population that it lies in."""
    overlaps = reference_rows("population_overlaps")
    found, before = {population}, 0
    while len(found) > before:
        before = len(found)
        for code, relation, other, *_ in map(dict.values, overlaps):
            if code in found or (relation == "same" and other in found):
                found |= {code, other}
    return found
