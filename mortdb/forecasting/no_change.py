"""The baseline that any method should beat: each rate stays where it was last seen."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.sampling import antithetic_normal

WIDEST_STEP = 0.5  # of a log rate in a year


class NoChange:
    """A random walk without drift for each cell, with steps as large as its own past ones."""

    notes: Sequence[Note] = ()
    cautions: Sequence[Note] = ()

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        cube, self._model = model.cube, model
        self.details: Mapping[str, Sequence[Mapping[str, Any]]] = {}
        deaths = np.where(cube.observed, np.where(cube.deaths > 0, cube.deaths, 0.5), np.nan)
        logs = np.log(deaths / np.where(cube.observed, cube.exposure, 1))
        latest = (cube.observed * np.arange(len(cube.years))).argmax(axis=-1)[..., None]
        self.start = np.nan_to_num(np.exp(np.take_along_axis(logs, latest, -1)), nan=1e-12)
        # Poisson noise is in each past step twice, and in the starting point once.
        excess = np.diff(logs) ** 2 - 1 / deaths[..., 1:] - 1 / deaths[..., :-1]
        steps = np.maximum(np.isfinite(excess).sum(axis=-1, keepdims=True), 1)
        variance = np.nansum(excess, axis=-1, keepdims=True) / steps
        self._step = np.sqrt(variance.clip(0, WIDEST_STEP**2))
        self._start_error = np.nan_to_num(np.take_along_axis(deaths + 1, latest, -1) ** -0.5)

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        def noise() -> np.ndarray:
            return antithetic_normal(random, draws, self.start.shape)

        change = self._start_error * noise()
        for _ in years:
            change += self._step * noise()
            rate = self.start * np.exp(change)
            yield Rates(rate, self._model.probabilities(rate))
