"""Learns how far each cause's rate at all ages wanders, and how often it is recoded.

The filter sees a cause age by age, where chance hides much of what the ages share. So what they
share is learned here, from the rate at all ages together and from the cause's ICD chapter.
`benchmarks/volatility.py` chooses the constants. Arrays are [population, sex, cause, ...].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats, Mask


class Kind(NamedTuple):
    """What is usual for some causes, before their own past is seen."""

    scale: float  # of their future steps, against those that their past alone would suggest
    recoding_chance: float  # each year


BY_CHAPTER = {
    "CH02": Kind(0.64, 0.001),  # neoplasms
    "CH07": Kind(1.25, 0.003),  # circulatory diseases
    "CH17": Kind(1.35, 0.035),  # external causes
}
OTHER_CHAPTER = Kind(0.75, 0.035)
NO_CHAPTER = Kind(1.1, 0.02)  # a remainder, or a cause that is only a name
# Most recoding stays within one of the six groups, so a whole group has these shares of both.
OF_WHOLE_GROUP = Kind(0.85, 0.3)

USUAL_STEP = 0.04  # the standard deviation of a log rate's yearly step
STRIDE = 4  # years: over fewer, epidemics would pass for wandering
HALF_LIFE = 7.0  # years, of a change's weight
PRIOR_CHANGES = 1.0  # the usual step is worth so many changes of a cause's own
MOST_NOISE = 0.1  # changes count for half where Poisson's variance is this large
LEAST_JUMP, LEAST_JUMP_SCORE = 0.15, 4.0  # in logs, and in Poisson's standard deviations
PRIOR_JUMPS = 0.5  # the shape of the gamma prior on a cause's chance of being recoded
JUMP_SIZE = 0.3  # the standard deviation of a future one, in logs
PATH_SPREAD = 0.3  # of the log of each path's volatility, which makes the tails heavy


class Volatility:
    """`is_seen` marks the cells to learn from, and has the cube's shape."""

    def __init__(self, cube: Cube, is_seen: Mask) -> None:
        self._cube, self._is_seen = cube, is_seen
        chapters = cube.chapters or ("",) * len(cube.causes)
        kinds = [BY_CHAPTER.get(each, OTHER_CHAPTER if each else NO_CHAPTER) for each in chapters]
        is_grouped = cube.wider_groups == cube.causes
        scale, chance = np.transpose(np.multiply(kinds, OF_WHOLE_GROUP if is_grouped else 1))

        self.years = is_seen.any(axis=3).sum(axis=-1)
        self.own, self.credibility = self._wandering()
        self.yearly = scale * USUAL_STEP * (self.own / USUAL_STEP) ** self.credibility
        jumps, years = self._jumps()
        # Certifiers change their ways for both sexes at once, so this is [population, 1, cause].
        self.recoding_chance = (PRIOR_JUMPS + jumps) / (PRIOR_JUMPS / chance + years)
        # The variance of a year's change that is usual for each cause's kind, as [cause].
        self.usual_variance = (scale * USUAL_STEP) ** 2 + chance * JUMP_SIZE**2

    def _wandering(self) -> tuple[Floats, Floats]:
        """The size of a yearly step about the trend, mostly of late, and the trust that it earns.

        Poisson's noise is left in, since a cause with few deaths also has a less certain trend.
        """
        earlier, later = self._deaths(STRIDE)
        change, noise = _changes(earlier, later)
        weight = recency(np.isfinite(noise)) / (1 + noise / MOST_NOISE)
        total = weight.sum(axis=-1)
        variance = (weight * change**2).sum(axis=-1) / np.maximum(total, 1e-9) / STRIDE
        # Overlapping changes repeat one another, and the trend has taken one of them.
        independent = np.maximum(total - 1, 0) / STRIDE
        # What a cause shares with the others reaches it through their total, and must count once.
        others, _ = _changes(*(each.sum(axis=2, keepdims=True) - each for each in (earlier, later)))
        variance *= 1 - _share_explained(change, others, weight, independent)
        return np.sqrt(variance).clip(0.005), independent / (independent + PRIOR_CHANGES)

    def _jumps(self) -> tuple[Floats, Floats]:
        """How many sudden changes have lasted, and in how many years one could have been seen."""
        (change, noise), (across, noise_across) = (_changes(*self._deaths(n)) for n in (1, 3))
        change, bar = change[..., 1:-1], LEAST_JUMP_SCORE * np.sqrt(noise[..., 1:-1])
        bar[np.isinf(noise_across)] = np.inf
        # An epidemic is gone a year later, so it is not in the change across three years.
        lasting = np.minimum(np.abs(change), np.sign(change) * across)
        counts = (lasting > np.maximum(bar, LEAST_JUMP), bar < JUMP_SIZE)
        jumps, years = (each.any(axis=1, keepdims=True).sum(axis=-1) for each in counts)
        return jumps, years

    def _deaths(self, stride: int) -> tuple[Floats, Floats]:
        """The deaths of years that are `stride` apart, among the same people at the same ages."""
        exposure = np.where(self._is_seen, self._cube.exposure, 0)
        rates = np.where(self._is_seen, self._cube.deaths, 0) / np.where(self._is_seen, exposure, 1)
        people = np.minimum(exposure[..., stride:], exposure[..., :-stride])
        earlier, later = (
            (each * people).sum(axis=3) for each in (rates[..., :-stride], rates[..., stride:])
        )
        return earlier, later


def _changes(earlier: Floats, later: Floats) -> tuple[Floats, Floats]:
    """The changes in log deaths, less their mean, and Poisson's variances.

    A change that is unknown is zero, and its variance is infinite.
    """
    is_known = earlier + later > 0
    change = np.log((later + 0.5) / (earlier + 0.5))
    mean = change.sum(-1, keepdims=True) / np.maximum(is_known.sum(-1, keepdims=True), 1)
    noise = 1 / (earlier + 0.5) + 1 / (later + 0.5)
    return is_known * (change - mean), np.where(is_known, noise, np.inf)


def _share_explained(change: Floats, others: Floats, weight: Floats, count: Floats) -> Floats:
    """R² of changes that go the same way, adjusted for chance in `count` independent ones."""
    together, own, theirs = (
        (weight * each).sum(axis=-1) for each in (change * others, change**2, others**2)
    )
    explained = together.clip(0) ** 2 / (own * theirs).clip(1e-30)
    return np.asarray(((explained * (count + 1) - 1) / count.clip(1e-9)).clip(0, 1))


def recency(is_known: Mask) -> Floats:
    """Weights over the last axis, the years, that fade back from 1 in the last one known."""
    known_later = np.flip(np.flip(is_known, -1).cumsum(-1), -1) - is_known
    return np.asarray(is_known * 0.5 ** (known_later / HALF_LIFE))
