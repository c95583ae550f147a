"""Deaths weighted by amounts, such as pensions, and how much chance moves them.

The deaths of lives with amounts b sum to a variance of Σ b² q (1 − q). A death also ends its
life's exposure, and so lowers the expected deaths. Actual less expected therefore has the variance
Σ b² q, which is that of a Poisson count of deaths of the size Σ b² q / Σ b q.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats

# Until a scheme's own deaths say otherwise, its amounts are taken to vary as a lognormal's do with
# σ = 1, whose variance is 1.7 times its squared mean. That counts for as much as so many cells.
USUAL_SPREAD, USUAL_CELLS = 1.7, 20


@dataclass(frozen=True)
class Amounts:
    """A cube's amounts, as [population, sex, 1, age, year]. NaN is missing."""

    deaths: Floats  # Σ b over those who died
    exposure: Floats  # Σ b t, where t is a life's time at risk
    squares: Floats  # Σ b² t

    def size_of_death(self, lives: Cube) -> Floats:
        """Σ b² / Σ b in each cell: the variance of its deaths by amounts, over their mean.

        Without the squares, it is the cell's mean amount times a factor for the population. Given
        n deaths, their amounts over that mean sum to n r with a variance of n s², so the cells with
        deaths give r and s², and the factor is r + s² / r.
        """
        deaths, over_cells = lives.all_causes().deaths, (1, 2, 3, 4)

        def total(values: Floats) -> Floats:
            return np.sum(values, axis=over_cells, where=is_telling, keepdims=True)

        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.exposure / lives.exposure
            in_means = self.deaths / mean
            is_telling = (deaths > 0) & np.isfinite(in_means)
            cells = total(np.ones_like(deaths))
            level = (total(in_means) + USUAL_CELLS) / (total(deaths) + USUAL_CELLS)
            own = np.nan_to_num(total((in_means - level * deaths) ** 2) / total(deaths))
            spread = (cells * own + USUAL_CELLS * USUAL_SPREAD) / (cells + USUAL_CELLS)
            given = self.squares / self.exposure
        return np.where(given > 0, given, mean * (level + spread / level))

    def as_lives(self, lives: Cube) -> Cube:
        """The cube of as many equal lives as would tell as much, dying at the rates by amounts.

        All of a sex's deaths have one size, so that a fit's amounts add up to the actual ones.
        Amounts are not known by cause, so a cell's causes keep their shares by lives.
        """
        sizes, deaths = self.size_of_death(lives), lives.all_causes().deaths
        with np.errstate(divide="ignore", invalid="ignore"):
            # Each cell counts for about its expected amount of deaths, even if no one has died.
            weights = self.exposure * (deaths / lives.exposure + 1e-9)
            total, weight = (
                np.nansum(x, (3, 4), keepdims=True) for x in (sizes * weights, weights)
            )
            size = total / weight
            exposure = self.exposure / size
            scale = np.where(deaths == 0, 1, self.deaths / size / deaths)
        scale = np.where(np.isfinite(self.deaths), scale, np.nan)
        return replace(lives, **lives.map_deaths(lambda each: each * scale), exposure=exposure)
