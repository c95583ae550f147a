"""How far each kind of cause follows its own past. `benchmarks/cause_trends.py` chose the weights.

Arrays are [population, sex, series, age, 1], and the last series is the total.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats


class Steps(NamedTuple):
    """Four views of one year's change in the log rates."""

    own: Floats  # the series' long-run trend
    usual: Floats  # the usual trend of all causes
    recent: Floats  # what the filter's recent slope adds to the long-run trend
    cohort: Floats  # the age-period-cohort projection


# The weights of those four. Cancers follow their cohorts, circulatory diseases fall faster than
# all causes do, and the swings of violent deaths do not last.
BY_CHAPTER = {
    "CH02": (0.4, 0.35, 0.9, 0.6),
    "CH07": (0.8, 1.05, 1.0, 0.0),
    "CH17": (0.4, 0.7, 0.65, 0.25),
}
OTHER_CHAPTERS = (0.4, 0.25, 0.9, 0.4)
NAMES_ALONE = (0.4, 0.4, 0.7, 0.6)
TOTAL = (1.0, 0.0, 1.0, 0.0)

# A rise in a cause often comes from coding, which can only move so many deaths to it.
GREATEST_RISE = float(np.log(2))
# Nor does a cause outrun the fall of all causes without end. This limit is a judgement.
GREATEST_LEAD = float(np.log(20))


def step_weights(cube: Cube) -> Floats:
    """As [series, view]."""
    if len(cube.causes) == 1:
        causes = []
    elif cube.chapters is None:
        causes = [NAMES_ALONE] * len(cube.causes)
    else:
        causes = [BY_CHAPTER.get(chapter, OTHER_CHAPTERS) for chapter in cube.chapters]
    return np.array([*causes, TOTAL])


def levelled_off(change: Floats) -> Floats:
    """The changes since the last year, with each cause's slowing as it nears either limit."""
    causes, total = change[:, :, :-1], change[:, :, -1:]
    lead = np.maximum(total - causes, 0)
    causes = causes + lead - GREATEST_LEAD * np.tanh(lead / GREATEST_LEAD)
    causes = np.where(causes > 0, GREATEST_RISE * np.tanh(causes / GREATEST_RISE), causes)
    return np.concatenate([causes, total], axis=2)
