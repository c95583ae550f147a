"""The arrays that models see: deaths and exposures with labelled axes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

AXES = ("population", "sex", "cause", "age", "year")
OPEN = 999  # the last age of an open group


@dataclass(frozen=True)
class Cube:
    """Deaths by population, sex, cause, age and year. A missing cell is NaN, never zero.

    Exposures have a cause axis of length one, so they broadcast against deaths. Years are
    consecutive: a year without data is a slice of missing cells.
    """

    populations: tuple[str, ...]
    sexes: tuple[str, ...]
    causes: tuple[str, ...]
    ages: tuple[int, ...]  # the first age of each group
    years: tuple[int, ...]
    deaths: Floats
    exposure: Floats  # mid-year population
    last_age: int | None = None  # the last age of the last group; None where it is open
    previous_exposure: Floats | None = None  # a year earlier, for the January basis
    reported: Floats | None = None  # the deaths before bridging, where they were bridged
    ratio_error: Floats | None = None  # the standard error of each cell's log bridging ratio
    coding_changes: Floats | None = None  # 1 where a year starts a new ICD revision
    notes: tuple[str, ...] = ()  # what a user should know about the data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.deaths.shape

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The mask of cells that have both a death count and people at risk."""
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @property
    def labels(self) -> dict[str, tuple[str, ...] | tuple[int, ...]]:
        """Each axis's labels, in the order of `AXES`."""
        values = (self.populations, self.sexes, self.causes, self.ages, self.years)
        return dict(zip(AXES, values, strict=True))

    @property
    def age_labels(self) -> tuple[str, ...]:
        return tuple(age_label(*group) for group in self.age_groups)

    @property
    def age_groups(self) -> tuple[tuple[int, int], ...]:
        """The first and last age of each group."""
        last_ages = (
            *(age - 1 for age in self.ages[1:]),
            OPEN if self.last_age is None else self.last_age,
        )
        return tuple(zip(self.ages, last_ages, strict=True))

    def fingerprint(self) -> str:
        """A digest of the labels and counts: equal for two cubes only if their data are."""
        digest = hashlib.sha256(repr((self.labels, self.last_age)).encode())
        for counts in (self.deaths, self.exposure):
            # Rounded, because the order in which a database sums fractions is not fixed.
            digest.update((np.nan_to_num(counts, nan=-1.0).round(4) + 0.0).tobytes())
        return digest.hexdigest()[:16]


def age_label(first: int, last: int) -> str:
    if last == OPEN:
        return f"{first}+"
    return str(first) if first == last else f"{first}-{last}"
