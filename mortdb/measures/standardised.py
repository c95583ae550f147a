"""Age-standardised death rates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import SelectionError

Standard = Mapping[int, float]  # people by the first age of each group; the last is open


def age_weights(cube: Cube, standard: Standard) -> Floats:
    """What each age's rate counts for, as [population, sex, 1, age, year], summing to one.

    Ages are first pooled, by their exposure, into groups that the data and the standard share.
    """
    firsts = sorted(standard)
    by_single_age = np.zeros(1000)
    for first, end in zip(firsts, [*firsts[1:], firsts[-1] + 1], strict=True):
        by_single_age[first:end] = standard[first] / (end - first)
    starts = np.array([age == cube.ages[0] or age in standard for age in cube.ages])
    together = np.equal.outer(starts.cumsum(), starts.cumsum()).astype(float)
    people = together @ [by_single_age[first : last + 1].sum() for first, last in cube.age_groups]
    if not people.any():
        raise SelectionError(
            "The standard population has no one at these ages. Choose other --ages."
        )
    exposure = np.nan_to_num(cube.exposure) + 1e-9
    weights = people[:, None] * exposure / (together @ exposure)
    return np.asarray(weights / weights.sum(axis=-2, keepdims=True))
