"""The age groups that --ages and --age-groups ask for, and a cube summed into them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mortdb.cube import OPEN, Cube, Floats
from mortdb.database.age_formats import AgeGroups
from mortdb.errors import SelectionError
from mortdb.selection import Regrouping
from mortdb.wording import flag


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
        deaths=deaths,
        exposure=summed(cube.exposure),
        previous_exposure=None if previous is None else summed(previous),
        reported=None if cube.reported is None else summed(cube.reported),
        ratio_error=ratio_error,
    )
