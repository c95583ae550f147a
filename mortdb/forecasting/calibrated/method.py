"""Puts the estimate, the central path and its errors together as draws of the rates."""

from __future__ import annotations

from collections.abc import Container, Iterator
from itertools import islice

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.central_path import CentralPath
from mortdb.forecasting.calibrated.estimate import Estimate
from mortdb.forecasting.calibrated.pandemics import add_pandemics, pandemic_rises
from mortdb.forecasting.calibrated.reconciliation import reconcile
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.calibrated.uncertainty import simulate_errors
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.parallel import prefetched
from mortdb.sampling import interleaved

WORTH_A_THREAD = 600_000  # values in a year, past which the next year's errors are made alongside


class Calibrated(Estimate):
    """The default method. docs/forecasting.md gives its equations."""

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, tuning: Tuning = TUNING
    ) -> None:
        super().__init__(model, settings, tuning)
        self.path = CentralPath(self)
        no_error = np.zeros_like(self.path.level)
        self.start = reconcile(self, self.path.start, no_error)
        self.start_without_shock = reconcile(self, self.path.level, no_error)
        self.details = {"forecast_shifts": self.shifts()}
        self.notes = (*self.shocks.notes, *self._new_cause_notes())
        self.cautions = self.shocks.cautions

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        return self.simulate_some(years, years, draws, random)

    def simulate_some(
        self, years: range, wanted: Container[int], draws: int, random: np.random.Generator
    ) -> Iterator[Rates]:
        """The same paths, in the `wanted` years alone."""
        rises = pandemic_rises(self.tuning, draws, random.spawn(1)[0])
        errors: Iterator[Floats] = islice(
            simulate_errors(self, (draws + 1) // 2, random), len(years)
        )
        if self.path.level.size * draws > WORTH_A_THREAD:
            errors = prefetched(errors)
        for year, median, half in zip(years, self.path.medians(years), errors, strict=True):
            rise = next(rises)
            if year in wanted:
                rate = reconcile(self, median, interleaved(half, draws))
                add_pandemics(self.model.cube, rate, rise)
                rate = np.moveaxis(rate, -1, 0)[..., None]
                yield Rates(rate, self.model.probabilities(rate))

    def _new_cause_notes(self) -> list[Note]:
        new = self.long_run.new_causes  # the note on shocks covers a cause that one brought
        is_new = (new.is_new & ~new.is_from_shock).any(axis=(0, 1, 3, 4))
        names = ", ".join(np.compress(is_new, self.model.cube.causes))
        text = f"Deaths from {names} rose from zero, which is not taken as a trend."
        return [Note("new_cause", text)] if names else []
