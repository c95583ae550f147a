"""Puts the estimate, the central path and its errors together as draws of the rates."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.central_path import CentralPath
from mortdb.forecasting.calibrated.estimate import Estimate
from mortdb.forecasting.calibrated.pandemics import add_pandemics, pandemic_rises
from mortdb.forecasting.calibrated.past import Past
from mortdb.forecasting.calibrated.reconciliation import reconcile
from mortdb.forecasting.calibrated.tuning import TUNING, Tuning
from mortdb.forecasting.calibrated.uncertainty import simulate_errors
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.smoothing_method import SmoothingMethod
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.parallel import prefetched
from mortdb.sampling import interleaved

WORTH_A_THREAD = 600_000  # values in a year, past which the next year's errors are made alongside


class Calibrated(Estimate, SmoothingMethod):
    """The default method. docs/forecasting.md gives its equations."""

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, tuning: Tuning = TUNING
    ) -> None:
        super().__init__(model, settings, tuning)
        self.path = CentralPath(self)
        [self.start] = self._central(lambda method: [method.path.start])
        [self._calm_start] = self._central(lambda method: [method.path.level])
        self.details = {"forecast_shifts": self.shifts()}
        self.notes = (*self.shocks.notes, *self._new_cause_notes())
        self.cautions = self.shocks.cautions

    @property
    def start_without_shock(self) -> Floats:
        return self._calm_start

    @property
    def shock_years(self) -> dict[str, list[int]]:
        return self.shocks.years

    def past(self, positions: Sequence[int], draws: int) -> Iterator[Floats]:
        return (np.moveaxis(rate, -1, 0) for rate in Past(self, positions).rates(draws))

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        return self.simulate_some(years, years, draws, random)

    def simulate_some(
        self, years: range, wanted: Container[int], draws: int, random: np.random.Generator
    ) -> Iterator[Rates]:
        """The same paths, in the `wanted` years alone."""
        for_pandemics, *for_causes = random.spawn(3)
        rises = pandemic_rises(self.tuning, draws, for_pandemics)
        # Each level has a stream of its own, so its paths are the same whatever lies below it.
        calm = self._calm_rates(years, wanted, draws, [random, *for_causes])
        for year, rise in zip(years, rises, strict=False):
            if year in wanted:
                yield self._with_pandemics(next(calm), rise)

    def central(self, years: range) -> list[Floats]:
        """Each year's rates on the path that has no errors, as [..., cause, age, 1]."""
        return self._central(lambda method: method.path.medians(years))

    def _central(self, logs_of: Callable[[Calibrated], Iterable[Floats]]) -> list[Floats]:
        wider = iter(self.wider._central(logs_of) if self.wider else ())
        return [reconcile(self, logs.copy(), next(wider, None)) for logs in logs_of(self)]

    def _calm_rates(
        self,
        years: range,
        wanted: Container[int],
        draws: int,
        streams: Sequence[np.random.Generator],
    ) -> Iterator[Floats]:
        """The `wanted` years' rates without pandemics, in single precision and with draws last."""
        wider = self.wider._calm_rates(years, wanted, draws, streams) if self.wider else iter(())
        errors: Iterator[Floats] = islice(
            simulate_errors(self, (draws + 1) // 2, streams[self.depth]), len(years)
        )
        if self.path.level.size * draws > WORTH_A_THREAD:
            errors = prefetched(errors)
        for year, median, half in zip(years, self.path.medians(years), errors, strict=True):
            if year in wanted:
                logs = interleaved(half, draws)
                logs += median.astype(np.float32)
                yield reconcile(self, logs, next(wider, None))

    def _with_pandemics(self, rate: Floats, rise: Floats) -> Rates:
        add_pandemics(self.model.cube, rate, rise)
        rate = np.moveaxis(rate, -1, 0)[..., None]
        return Rates(rate, self.model.probabilities(rate))

    def _new_cause_notes(self) -> list[Note]:
        new = self.long_run.new_causes  # the note on shocks covers a cause that one brought
        is_new = (new.is_new & ~new.is_from_shock).any(axis=(0, 1, 3, 4))
        names = ", ".join(np.compress(is_new, self.model.cube.causes))
        text = f"Deaths from {names} rose from zero, which is not taken as a trend."
        return [Note("new_cause", text)] if names else []
