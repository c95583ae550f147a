"""Finds causes that appear from zero, such as HIV and COVID-19. Their rise is never a trend."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats, Mask

NEGLIGIBLE_SHARE = 0.01  # of a cause's deaths in its worst year
LEAST_MISSING_DEATHS = 12  # fewer could be absent from the early years by chance


class NewCauses(NamedTuple):
    """Masks with a sex axis of length one, since a cause appears in both sexes at once."""

    is_new: Mask  # [population, 1, cause, 1, 1]
    is_from_shock: Mask  # the same, for those that appeared in a shock year
    before_onset: Mask  # [population, 1, cause, 1, year]


def find_new_causes(cube: Cube, weight: Floats, is_shock: Mask) -> NewCauses:
    """A new cause has next to no deaths in its first years. `is_shock` is [population, year]."""
    deaths = np.where(weight > 0, cube.deaths, 0).sum(axis=(1, 3), keepdims=True)
    has_data = (weight > 0).any(axis=(1, 3), keepdims=True)
    is_present = deaths > NEGLIGIBLE_SHARE * deaths.max(axis=-1, keepdims=True)
    onset = is_present.argmax(axis=-1)[..., None]
    before = np.arange(len(cube.years)) < onset

    def count(years: Mask) -> Floats:
        return np.asarray((years & has_data).sum(axis=-1, keepdims=True))

    later_mean = (deaths * ~before).sum(axis=-1, keepdims=True) / np.maximum(count(~before), 1)
    is_seen_rising = count(before) * later_mean >= LEAST_MISSING_DEATHS
    # Data that begin within the pandemic cannot show that COVID-19 came with it.
    is_covid = np.array(["covid" in cause.lower() for cause in cube.causes])[:, None, None]
    began_unseen = is_covid & ~is_seen_rising & (later_mean > 0)
    is_new = (is_seen_rising | began_unseen) & (len(cube.causes) > 1)
    in_shock = np.take_along_axis(is_shock[:, None, None, None], onset, axis=-1)
    return NewCauses(is_new, is_new & (in_shock | began_unseen), before & is_new)
