"""The futures FS1 to FS5, whose paths come from the fit alone and never from its forecast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mortdb.cube import Cube
from mortdb.demography.futures import count_capped, future_rates, require_breakpoint
from mortdb.demography.scenarios import Future
from mortdb.errors import ScenarioError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.breakpoint.fitted import STEEPEST
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.runs.plausibility import Implausibility, Sample, find_implausible
from mortdb.wording import flag

REFERENCE = "FS1"  # the future with which the others are compared
FUTURE_PATHS, LEAST_FUTURE_PATHS = 1000, 200
MAX_FUTURE_VALUES = 500_000  # paths times cells; past it, a future has fewer paths


class FutureDraws(Draws):
    """A future's paths: eq. 21 on each draw of the coefficients, or on their estimates alone.

    Every future has the same draws of the coefficients, so two can be compared path by path.
    """

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, future: Future, *, is_estimate: bool
    ) -> None:
        super().__init__(model, settings)
        self._future, self._is_estimate = future, is_estimate

    def __iter__(self) -> Iterator[Rates]:
        model, random = require_breakpoint(self.model), np.random.default_rng(self.settings.seed)
        variants = [model] if self._is_estimate else model.draws(self.settings.draws, random)
        coefficients = np.array([each.coefficients for each in variants])
        for rate in future_rates(model, coefficients, self._future, self.years):
            yield Rates(rate, model.probabilities(rate))


def future_settings(cube: Cube, future: Future) -> ForecastSettings:
    """The last year and the number of a future's paths."""
    cells = int(np.prod(cube.shape[:4]))
    paths = int(np.clip(MAX_FUTURE_VALUES // cells, LEAST_FUTURE_PATHS, FUTURE_PATHS))
    return ForecastSettings(future.to, "classic", draws=paths)


def check_future(model: FittedModel, future: Future) -> list[Note]:
    """Refuse a future whose rates are impossible, and return any reasons for caution."""
    settings = future_settings(model.cube, future)
    draws, sample = FutureDraws(model, settings, future, is_estimate=False), Sample()
    for rates in draws:
        sample.add(rates.rate)
    findings = find_implausible(draws, sample.intervals)
    cautions = describe_future(draws, findings, future)
    if any(each.is_impossible for each in findings):
        raise ScenarioError(f"{cautions[0].text} {cautions[0].advice} Nothing was stored.")
    return [*draws.cautions, *cautions]


def describe_future(draws: Draws, findings: list[Implausibility], future: Future) -> list[Note]:
    """A caution if the guard found anything implausible in a future's paths."""
    if not findings:
        return []
    verdict = "impossible" if findings[0].is_impossible else "not plausible"
    text = (
        f"Carried on to {draws.years[-1]}, the trends of {future.name} are {verdict}. "
        f"{' '.join(each.text for each in findings)}"
    )
    advice = f"Look less far ahead, or fit more {flag('--years')}."
    return [Note("implausible_future", text, advice, is_caution=True)]


def future_notes(model: FittedModel, future: Future) -> list[Note]:
    """What a future is compared with, and where its slopes were capped."""
    notes = [
        Note(
            "future_reference",
            "FS1 to FS5 carry on the fitted trends, whatever the run's forecast. Their gains and "
            "changes are measured against FS1, not against the baseline.",
        )
    ]
    if count := count_capped(require_breakpoint(model), future):
        text = (
            f"{future.name} caps the slope at {STEEPEST} a year in {count} of its ages and causes. "
            "Yiu's eq. 21 has no cap."
        )
        notes.append(Note("capped_slopes", text))
    return notes
