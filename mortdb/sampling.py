"""Antithetic sampling and quick normal draws, which fits and forecasts share."""

from __future__ import annotations

from functools import cache, lru_cache
from math import prod
from statistics import NormalDist

import numpy as np

from mortdb.cube import Floats

LOOKED_UP_AT_ONCE = 2**16  # NumPy widens each index to eight bytes, so a whole array's are large


def antithetic(half: Floats, count: int, axis: int = 0) -> Floats:
    """Follow the draws in `half` with their negatives, and keep the first `count`.

    Antithetic pairs halve the work, and make the median of symmetric errors zero.
    """
    paired = np.concatenate([half, -half], axis=axis)
    return paired if paired.shape[axis] == count else paired.take(range(count), axis=axis)


def interleaved(half: Floats, count: int) -> Floats:
    """The same along the last axis, but with each draw's negative next to it.

    So the first few draws are pairs too, and are the same whatever the count.
    """
    # The two parts of a complex number lie side by side, so one quick pass writes both.
    pairs = np.multiply(half, 1 - 1j, order="C")
    return np.ascontiguousarray(pairs.view(half.dtype)[..., :count])


def antithetic_normal(
    random: np.random.Generator, count: int, shape: tuple[int, ...] = ()
) -> Floats:
    """Standard normal draws in antithetic pairs, as [draw, *shape]."""
    return antithetic(random.standard_normal(((count + 1) // 2, *shape)), count)


def tabulated_normal(
    random: np.random.Generator, shape: tuple[int, ...], scale: float = 1
) -> Floats:
    """Normal draws in single precision, five times faster than `standard_normal`.

    Each is one of 65,536 equally likely quantiles, so none lies beyond 4.33 standard deviations.
    That suits the many small shocks that add up to a path.
    """
    count = prod(shape)
    bits = random.bit_generator.random_raw(-(-count // 4)).astype("<u8", copy=False).view("<u2")
    table, normal = _normal_quantiles(scale), np.empty(count, np.float32)
    for first in range(0, count, LOOKED_UP_AT_ONCE):
        block = slice(first, min(first + LOOKED_UP_AT_ONCE, count))
        table.take(bits[block], mode="wrap", out=normal[block])
    return normal.reshape(shape)


@lru_cache(maxsize=8)
def _normal_quantiles(scale: float) -> Floats:
    return np.asarray(scale * _standard_quantiles(), np.float32)


@cache
def _standard_quantiles() -> Floats:
    lower = normal_quantile((np.arange(2**15) + 0.5) / 2**16)
    return np.concatenate([lower, -lower[::-1]])


def normal_quantile(shares: Floats) -> Floats:
    """Φ⁻¹ of a vector. SciPy's takes longer to import than this takes on any vector here."""
    return np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float, len(shares))


def antithetic_neighbours(draws: Floats) -> Floats:
    """Replace every second draw, along the last axis, with the negative of the one before it."""
    paired = draws.copy()
    paired[..., 1::2] = -draws[..., :-1:2]
    return paired
