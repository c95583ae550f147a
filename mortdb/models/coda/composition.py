"""From death rates to the deaths of a multiple-decrement life table, and back.

The force of mortality is constant within an age group, so each step has an exact inverse. A year's
table is one vector of logs: the deaths by cause and then age, and one last entry. If the last age
group is closed, that entry is the share who outlive it. If it is open, everyone left dies in it
whatever its rate, so the entry is that rate, and is no part of the composition.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Cube, Floats

ZERO_STAND_IN = 0.5  # deaths
LEAST_LOG_SHARE = -300.0  # relative to the largest part, so that no share underflows to zero
MAX_LOG_RATE = 5.0


def n_parts(cube: Cube) -> int:
    """How many of a vector's entries belong to the composition, and sum to one."""
    return len(cube.causes) * len(cube.ages) + (cube.last_age is not None)


def without_zeros(deaths: Floats) -> Floats:
    """Replace each zero in [..., year] with half a death, or less where deaths are rarer.

    The limit is the cell's mean over the years, with half a death added to their total. A cause
    that never occurs at an age thus gains half a death in all, and not half a death every year.
    """
    mean = (deaths.sum(axis=-1, keepdims=True) + ZERO_STAND_IN) / deaths.shape[-1]
    return np.where(deaths > 0, deaths, np.minimum(mean, ZERO_STAND_IN))


def to_log_deaths(rate: Floats, cube: Cube) -> Floats:
    """Turn positive rates, [cause, age, year], into each year's vector, as [entry, year]."""
    total, widths = rate.sum(axis=0), _closed_widths(cube)
    hazard = widths * total[: len(widths)]
    log_survivors = -np.vstack([np.zeros_like(total[:1]), hazard.cumsum(axis=0)])
    log_dying = np.zeros_like(total)
    log_dying[: len(widths)] = np.log(-np.expm1(-hazard))
    log_deaths = log_survivors[: len(total)] + log_dying + np.log(rate / total)
    last = np.log(total[-1]) if cube.last_age is None else log_survivors[-1]
    return np.vstack([log_deaths.reshape(-1, rate.shape[-1]), last])


def to_shares(vectors: Floats, cube: Cube) -> Floats:
    """The parts of vectors, [..., entry, year], closed so that they sum to one in each year."""
    logs = vectors[..., : n_parts(cube), :]
    shares = np.exp(np.maximum(logs - logs.max(axis=-2, keepdims=True), LEAST_LOG_SHARE))
    return np.asarray(shares / shares.sum(axis=-2, keepdims=True))


def to_rates(vectors: Floats, cube: Cube) -> Floats:
    """The inverse of `to_log_deaths`: from [..., entry, year] to [..., cause, age, year]."""
    shares, widths = to_shares(vectors, cube), _closed_widths(cube)
    by_cause = (*vectors.shape[:-2], len(cube.causes), len(cube.ages), vectors.shape[-1])
    deaths = shares[..., : len(cube.causes) * len(cube.ages), :].reshape(by_cause)
    by_age = deaths.sum(axis=-3)
    is_open = cube.last_age is None
    exits = by_age if is_open else np.concatenate([by_age, shares[..., -1:, :]], axis=-2)
    # Summing from the oldest age keeps the precision of the few who reach it.
    survivors = np.flip(np.flip(exits, -2).cumsum(axis=-2), -2)
    total = np.log1p(exits[..., :-1, :] / survivors[..., 1:, :]) / widths
    if is_open:
        open_rate = np.exp(np.minimum(vectors[..., -1:, :], MAX_LOG_RATE))
        total = np.concatenate([total, open_rate], axis=-2)
    return np.asarray(deaths * (total / by_age)[..., None, :, :])


def _closed_widths(cube: Cube) -> Floats:
    """The years of age in each closed group, as [age, 1]."""
    end = () if cube.last_age is None else (cube.last_age + 1,)
    return np.diff([*cube.ages, *end]).astype(float)[:, None]
