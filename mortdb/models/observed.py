"""The data as their own model, so that observed rates can be a run like any other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Poisson
from mortdb.models.options import FitOptions
from mortdb.models.protocol import Estimates, FitSummary, FittedModel, Rates, Residuals
from mortdb.parallel import Workers

POOLED_FROM, FEW_DEATHS = 95, 10


@dataclass(frozen=True)
class ObservedRates(FittedModel):
    """Deaths over exposure, NaN where either is missing."""

    cube: Cube
    methods: tuple[str, ...] = ("no-change",)

    def estimates(self) -> Sequence[Estimates]:
        return []

    def fitted(self) -> Rates:
        cube = self.cube
        rate = cube.deaths / np.where(cube.observed, cube.exposure, np.nan)
        return Rates(rate, self.probabilities(rate))

    def smoothed_top(self) -> Rates:
        """From age 95, the oldest ages are pooled until they hold ten deaths."""
        cube, rate = self.cube, self.fitted().rate
        deaths, exposure = (
            np.flip(np.flip(each, 3).cumsum(3), 3) for each in (cube.deaths, cube.exposure)
        )
        for place, age in enumerate(cube.ages):
            if age >= POOLED_FROM and place + 1 < len(cube.ages):
                is_few = deaths[..., place + 1, :].sum(axis=2, keepdims=True) < FEW_DEATHS
                is_enough = deaths[..., place, :].sum(axis=2, keepdims=True) >= FEW_DEATHS
                is_first = is_few & (is_enough | (age == POOLED_FROM))
                pooled = deaths[..., place, :] / np.maximum(exposure[..., place, :], 1e-9)
                top = rate[..., place:, :]
                top[...] = np.where(is_first[..., None, :], pooled[..., None, :], top)
        return Rates(rate, self.probabilities(rate))

    def residuals(self) -> Residuals:
        eta = np.log(np.fmax(self.fitted().rate, 1e-300))
        return Poisson().residuals(eta, Poisson().counts(self.cube, "midyear", 1.0))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        raise ModelError("Observed rates have no trend. Fit a model that forecasts.")

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def draws(self, count: int, random: np.random.Generator) -> Sequence[FittedModel]:
        """Copies of the data, each with its deaths redrawn as Poisson. Missing cells stay NaN."""
        deaths = np.nan_to_num(self.cube.deaths)
        drawn = (random.poisson(deaths) + 0 * self.cube.deaths for _ in range(count))
        return [replace(self, cube=replace(self.cube, deaths=each)) for each in drawn]

    def state(self) -> Mapping[str, Floats]:
        return {}


@dataclass(frozen=True)
class Observed:
    name: str

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedModel, FitSummary]:
        options.require_only(("exposure", "seed"), self.name)
        cells, nothing = int(cube.observed.sum()), float("nan")
        summary = FitSummary("poisson", nothing, cells, cells, 0.0, nothing, True, 0)
        return ObservedRates(cube), summary

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> FittedModel:
        return ObservedRates(cube)
