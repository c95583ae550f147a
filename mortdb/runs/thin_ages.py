"""Pools the oldest ages of a cube, where they hold too few people for a model to fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.notes import Note

YOUNGEST_POOLED = 80
LEAST_DEATHS_A_YEAR = 5  # from all causes, on average, in each population and sex
FEW_DEATHS = 20  # with more in one cell, deaths that outnumber the people are an error in the data


def first_thin_age(cube: Cube) -> int | None:
    """The age from which to pool, so that no group at the top is thin, or None if none is thin."""
    deaths = np.fmax(cube.all_causes().deaths[:, :, 0], np.nansum(cube.deaths, axis=2))
    exposure = np.nan_to_num(cube.exposure[:, :, 0])
    has_data = np.expand_dims(cube.observed.any(axis=(2, 3)), 2)

    def is_thin(deaths: Floats, exposure: Floats) -> np.ndarray:
        is_rare = deaths.sum(axis=-1) < LEAST_DEATHS_A_YEAR * has_data.sum(axis=-1)
        has_no_survivors = has_data & (deaths >= exposure) & (deaths < FEW_DEATHS)
        return np.asarray((is_rare | has_no_survivors.any(axis=-1)).any(axis=(0, 1)))

    is_old = np.array(cube.ages) >= YOUNGEST_POOLED
    is_thin_alone = is_thin(deaths, exposure) & is_old
    if not is_thin_alone[-1] or is_old.sum() < 2:
        return None
    from_each_age = (np.flip(np.flip(each, 2).cumsum(axis=2), 2) for each in (deaths, exposure))
    is_enough = is_old & ~is_thin(*from_each_age)
    enough = np.flatnonzero(is_enough[: is_thin_alone.argmax() + 1])
    return cube.ages[enough[-1] if enough.size else is_old.argmax()]


def pooled_from(cube: Cube, age: int) -> Cube:
    """The cube with one group from `age` up, and a note. A sum with a missing part is missing."""
    if age not in cube.ages[:-1]:
        return cube
    first = cube.ages.index(age)

    def summed(counts: Floats) -> Floats:
        return np.add.reduceat(counts, range(first + 1), axis=3)

    def summed_deaths(deaths: Floats) -> Floats:
        is_empty = (cube.exposure == 0) & (np.array(cube.ages) >= age)[:, None]
        return summed(np.where(is_empty & np.isnan(deaths), 0, deaths))

    def at_first_age(values: Floats | None) -> Floats | None:
        return None if values is None else values[:, :, :, : first + 1]

    previous, reported = cube.previous_exposure, cube.reported
    pooled = replace(
        cube,
        ages=cube.ages[: first + 1],
        **cube.map_deaths(summed_deaths),
        exposure=summed(cube.exposure),
        previous_exposure=None if previous is None else summed(previous),
        reported=None if reported is None else summed_deaths(reported),
        ratio_error=at_first_age(cube.ratio_error),
        coding_changes=at_first_age(cube.coding_changes),
        is_shared=None if cube.is_shared is None else summed(cube.is_shared * 1.0) > 0,
    )
    note = Note(
        "thin_ages",
        "The oldest ages hold too few people to be fitted one by one, so they are pooled as "
        f"{pooled.age_labels[-1]}.",
    )
    return replace(pooled, notes=(*cube.notes, note))
