"""What a forecasting method adds when its paths run on from a smoothed past."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.models.protocol import Rates


class SmoothingMethod(ABC):
    """A method that has a past of its own, knows the shocks in it, and can skip years."""

    @property
    @abstractmethod
    def start_without_shock(self) -> Floats:
        """The rates in the last year fitted, less the excess of any shock, as [..., age, 1]."""

    @property
    @abstractmethod
    def shock_years(self) -> dict[str, list[int]]:
        """Each population's years of shock."""

    @abstractmethod
    def past(self, positions: Sequence[int], draws: int) -> Iterator[Floats]:
        """The rates in the years at these places of the cube. Draw 0 is the estimate.

        Each year's are [draw, population, sex, cause, age].
        """

    @abstractmethod
    def simulate_some(
        self, years: range, wanted: Container[int], draws: int, random: np.random.Generator
    ) -> Iterator[Rates]:
        """The paths of `simulate`, in the `wanted` years alone."""
