"""What regions need for their deaths to sum to their nation's: its people, and their mean rates."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import SelectionError
from mortdb.parallel import in_threads
from mortdb.wording import flag

# How far the regions' people may be from the nation's. Their sources often differ a little.
MOST_GAP_IN_ALL, MOST_GAP_AT_AN_AGE = 0.02, 0.1
FEW_PEOPLE = 1_000  # an age group with fewer is allowed the gap of one this large
REGIONS_AT_ONCE = 4

# The draws of the regions at some places, in each of some years.
RatesOf = Callable[[Sequence[int], Sequence[int]], Iterable[Floats]]


def require_same_people(regions: Cube, nation: Cube) -> None:
    """Refuse regions whose people are not those of `nation`, a cube of one population."""
    option, code = flag("--sum-to-reference", True), nation.populations[0]
    year = min(regions.years[-1], nation.years[-1])
    if regions.ages != nation.ages or not set(regions.sexes) <= set(nation.sexes):
        raise SelectionError(
            f"The regions lack some of the ages or sexes that {code} has apart, so their deaths "
            f"cannot sum to its own. Give a reference with their ages, or leave {option} out."
        )
    own = last_exposures(regions, year).sum(axis=0)[:, 0]
    whole = last_exposures(nation.select(sex=regions.sexes), year)[0, :, 0]
    gaps = np.abs(own - whole) / np.maximum(whole, FEW_PEOPLE)
    sex, age = np.unravel_index(gaps.argmax(), gaps.shape)
    if abs(own.sum() - whole.sum()) > MOST_GAP_IN_ALL * whole.sum():
        who, counts = "people", (own.sum(), whole.sum())
    elif gaps.max() > MOST_GAP_AT_AN_AGE:
        who = f"people aged {regions.age_labels[age]} ({regions.sexes[sex]})"
        counts = (own[sex, age], whole[sex, age])
    else:
        return
    raise SelectionError(
        f"In {year} the regions have {counts[0]:,.0f} {who}, and {code} has {counts[1]:,.0f}. So "
        f"their deaths cannot sum to its own. Choose each of its regions once, or leave {option} "
        "out."
    )


def last_exposures(cube: Cube, year: int) -> Floats:
    """The people of `year`, as [population, sex, 1, age]. A gap takes the nearest year's."""
    distance = np.abs(np.subtract(cube.years, year + 0.0) + 0.25)
    nearest = np.where(np.isfinite(cube.exposure), distance, np.inf).argmin(axis=-1, keepdims=True)
    return np.nan_to_num(np.take_along_axis(cube.exposure, nearest, axis=-1)[..., 0])


class WeightedMeans:
    """The mean of all the regions' rates, weighted by their people, which their blocks share."""

    def __init__(self, regions: Cube) -> None:
        self._regions, self._lock = regions, threading.Lock()
        self._means: dict[tuple[Hashable, int], Floats] = {}

    def in_years(self, years: Sequence[int], draws: Hashable, rates_of: RatesOf) -> list[Floats]:
        """Each year's, as [draw, 1, sex, cause, age]. `draws` tells sets of draws apart."""
        with self._lock:
            if new := [year for year in years if (draws, year) not in self._means]:
                means = self._simulate(new, rates_of)
                self._means.update(((draws, x), mean) for x, mean in zip(new, means, strict=True))
        return [self._means[draws, year] for year in years]

    def _simulate(self, years: Sequence[int], rates_of: RatesOf) -> list[Floats]:
        shares, count = [], len(self._regions.populations)
        for year in years:
            people = last_exposures(self._regions, year)
            people = np.where(people.sum(axis=0) > 0, people, 1)
            shares.append((people / people.sum(axis=0)).astype(np.float32))

        def weighted(first: int) -> list[Floats]:
            places = range(first, min(first + REGIONS_AT_ONCE, count))
            by_year = zip(rates_of(places, years), shares, strict=True)
            return [(rate * share[places]).sum(axis=1, keepdims=True) for rate, share in by_year]

        blocks = in_threads(weighted, range(0, count, REGIONS_AT_ONCE))
        means = next(blocks)
        for block in blocks:
            for mean, part in zip(means, block, strict=True):
                mean += part
        return means
