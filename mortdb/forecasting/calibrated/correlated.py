"""Random draws that related series share in part."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.sampling import tabulated_normal


class CorrelatedNormal:
    """Standard normals that the sexes of a population share in part, and so do populations."""

    def __init__(
        self,
        series: tuple[int, ...],
        between_populations: float,
        between_sexes: float,
        draws: int,
        random: np.random.Generator,
    ) -> None:
        populations, sexes, n_series = series
        common = min(between_populations, between_sexes) if populations > 1 else 0.0
        of_population = between_sexes - common if sexes > 1 else 0.0
        parts = (
            (1 - common - of_population, series),
            (of_population, (populations, 1, n_series)),
            (common, (1, 1, n_series)),
        )
        self._parts = [(variance**0.5, shape) for variance, shape in parts if variance]
        self._draws, self._random = draws, random

    def __call__(self, size: int) -> Floats:
        """As [population, sex, series, size, draw]."""
        total, *shared = (
            tabulated_normal(self._random, (*shape, size, self._draws), scale)
            for scale, shape in self._parts
        )
        for each in shared:
            total += each
        return total
