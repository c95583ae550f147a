"""Draws of future rates: what every model and method ends in, and every measure starts from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mortdb.errors import ModelError
from mortdb.forecasting.random_walk import RandomWalk
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import MAX_SEED, require_between
from mortdb.models.protocol import FittedModel, Rates

MAX_HORIZON = 200
MIN_DRAWS = 100
MAX_VALUES_A_YEAR = 30_000_000  # draws times cells: 240 MB an array

Method = Callable[[FittedModel, range, int, np.random.Generator], Iterator[Rates]]


def classic(
    model: FittedModel, years: range, draws: int, random: np.random.Generator
) -> Iterator[Rates]:
    """Only the period effects' own shocks are uncertain: not the drift, nor any parameter."""
    paths = RandomWalk.estimate(model.period_effects()).paths(draws, random)
    for year, effects in zip(years, paths, strict=False):
        yield model.rates_at([year], effects[..., None])


METHODS: dict[str, Method] = {"classic": classic}


@dataclass(frozen=True)
class Draws:
    """Iterating gives each year's `Rates`, as [draw, population, sex, cause, age, 1].

    One year is in memory at a time. A draw is one path through the years, and every pass
    gives the same numbers.
    """

    model: FittedModel
    settings: ForecastSettings

    def __post_init__(self) -> None:
        settings, cube = self.settings, self.model.cube
        if settings.method not in METHODS:
            raise ModelError(
                f"Unknown method '{settings.method}'. Choose --method {', '.join(METHODS)}."
            )
        last = cube.years[-1]
        most_draws = MAX_VALUES_A_YEAR // int(np.prod(cube.shape[:4]))
        require_between(
            "--to", settings.to, last + 1, last + MAX_HORIZON, f"For a fit that ends in {last}"
        )
        require_between("--draws", settings.draws, MIN_DRAWS, most_draws, "For a fit of this size")
        require_between("--seed", settings.seed, 0, MAX_SEED)

    @property
    def years(self) -> range:
        return range(self.model.cube.years[-1] + 1, self.settings.to + 1)

    def __iter__(self) -> Iterator[Rates]:
        random = np.random.default_rng(self.settings.seed)
        return METHODS[self.settings.method](self.model, self.years, self.settings.draws, random)
