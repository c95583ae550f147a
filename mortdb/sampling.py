"""Antithetic sampling, which fits and forecasts share."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats


def antithetic(half: Floats, count: int, axis: int = 0) -> Floats:
    """Follow the draws in `half` with their negatives, and keep the first `count`.

    Antithetic pairs halve the work, and make the median of symmetric errors zero.
    """
    paired = np.concatenate([half, -half], axis=axis)
    return paired if paired.shape[axis] == count else paired.take(range(count), axis=axis)


def antithetic_normal(
    random: np.random.Generator, count: int, shape: tuple[int, ...] = ()
) -> Floats:
    """Standard normal draws in antithetic pairs, as [draw, *shape]."""
    return antithetic(random.standard_normal(((count + 1) // 2, *shape)), count)


def antithetic_neighbours(draws: Floats) -> Floats:
    """Replace every second draw, along the last axis, with the negative of the one before it."""
    paired = draws.copy()
    paired[..., 1::2] = -draws[..., :-1:2]
    return paired
