"""Carries `pspline` past the oldest data, as Tang does: ages without data follow the penalties."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.models.pspline.basis import OLDEST
from mortdb.wording import command, flag

LOWEST_LAST_AGE = 84  # younger data say too little about the oldest ages
LOWEST_OPEN_AGE = 105  # from here, an open group's rate is close to that of its first age
SINGLE_AGES_NEEDED = 10  # at the top of the data


def extend_ages(cube: Cube, to_age: int | None) -> Cube:
    """Add missing cells for each age up to `to_age`. An open group counts as its first age."""
    if to_age is None:
        return cube
    last = cube.ages[-1]
    is_single = cube.ages[-SINGLE_AGES_NEEDED:] == tuple(range(last + 1))[-SINGLE_AGES_NEEDED:]
    if not is_single or last < LOWEST_LAST_AGE or cube.last_age not in (None, last):
        raise ModelError(
            f"{flag('--to-age')} needs single ages up to {LOWEST_LAST_AGE} or more. Leave it out: "
            f"{command('table')} carries any run to age {OLDEST}."
        )
    if cube.last_age is None and last < LOWEST_OPEN_AGE:
        raise ModelError(
            f"{flag('--to-age')} cannot use the open group {last}+. End {flag('--ages')} at "
            f"{last - 1} or before."
        )
    if not last < to_age <= OLDEST:
        raise ModelError(
            f"The data end at age {last}. Choose a later {flag('--to-age')}, up to {OLDEST}."
        )

    added = ((0, 0), (0, 0), (0, 0), (0, to_age - last), (0, 0))
    arrays = {
        name: np.pad(array.astype(float), added, constant_values=np.nan)
        for name, array in vars(cube).items()
        if isinstance(array, np.ndarray) and array.shape[3] == len(cube.ages)
    }
    ages = (*cube.ages, *range(last + 1, to_age + 1))
    return replace(cube, ages=ages, last_age=to_age, **arrays)  # type: ignore[arg-type]
