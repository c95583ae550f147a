"""A run's rates year by year, as draws: its fitted years, and then its forecast.

Every measure is written once against this, whether the rates are observed, fitted or forecast.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortdb.analysis.run import Run
from mortdb.cube import Floats
from mortdb.errors import SelectionError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import quantiles
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.scenarios import Scenario
from mortdb.models.protocol import Rates
from mortdb.selection import describe_years

FITTED_DRAWS = 400
MAX_FITTED_VALUES = 12_000_000  # draws times cells; past it, there are fewer draws
OPEN_FROM = 95  # a last group that reaches this age may stand for all older ones


@dataclass(frozen=True)
class Year:
    """Rates as [draw, population, sex, cause, age]. In a fitted year, draw 0 is the estimate."""

    year: int
    is_forecast: bool
    rate: Floats

    def spread(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The central value and the 95% bounds of a measure of these draws."""
        middle, lower, upper = quantiles(values, (0.5, 0.025, 0.975))
        return middle if self.is_forecast else values[0], lower, upper

    def columns(self, name: str, values: Floats) -> dict[str, Floats]:
        return dict(zip((name, "lower_95", "upper_95"), self.spread(values), strict=True))


@dataclass(frozen=True)
class Timeline:
    run: Run
    forecast: ForecastSettings | None

    @property
    def years(self) -> range:
        fitted = self.run.cube.years
        return range(fitted[0], (self.forecast.to if self.forecast else fitted[-1]) + 1)

    def reaching(self, year: int) -> Timeline:
        """The same paths, forecast at least that far. Unchanged for a run that has no trend."""
        if year in self.years or self.run.fitted_model.methods[:1] in ((), ("no-change",)):
            return self
        return replace(self, forecast=replace(self.forecast or ForecastSettings(year), to=year))

    def walk(self, years: Sequence[int], *scenarios: Scenario) -> Iterator[list[Year]]:
        """Each of the years in order, under each scenario, or else under the baseline."""
        model, fitted = self.run.fitted_model, self.run.cube.years
        if absent := set(years) - set(self.years):
            raise SelectionError(
                f"The run '{self.run.name}' has {describe_years(self.years)}, and not "
                f"{describe_years(absent)}. Choose other years, or forecast it further."
            )

        def under_each(year: int, rates: Rates) -> list[Year]:
            shocked = (each.apply(model, year, rates) for each in scenarios or [Scenario()])
            return [Year(year, year > fitted[-1], each.rate[..., 0]) for each in shocked]

        for place, year in enumerate(fitted):
            if year in years:
                yield under_each(year, Rates(*(each[..., place, None] for each in self._fitted)))
        if self.forecast and max(years) > fitted[-1]:
            draws = Draws(model, replace(self.forecast, to=max(years)))
            for year, rates in zip(draws.years, draws, strict=True):
                if year in years:
                    yield under_each(year, rates)

    def complete_years(
        self,
        first_age: int = 0,
        *,
        needs_open_group: bool = True,
        years: Sequence[int] | None = None,
    ) -> list[int]:
        """The years that have rates. Refuses a gap in the ages, as any measure over ages must."""
        cube = self.run.cube
        if needs_open_group and cube.last_age is not None and cube.last_age < OPEN_FROM:
            raise SelectionError(
                f"These ages end at {cube.last_age}, and a life table must run to the oldest. "
                "Choose --ages that take in the open group."
            )
        is_missing = np.isnan(self._fitted.rate[0]).any(axis=2)
        is_absent = is_missing.all(axis=2, keepdims=True)
        is_needed = np.array([last >= first_age for _, last in cube.age_groups])[:, None]
        is_needed = is_needed & np.isin(cube.years, years or cube.years)
        for population, sex, age, year in np.argwhere(is_missing & ~is_absent & is_needed)[:1]:
            raise SelectionError(
                f"There is a gap in the ages: {cube.populations[population]} {cube.sexes[sex]} has "
                f"no rate at {cube.age_labels[age]} in {cube.years[year]}. Choose other --years or "
                "--ages, load the missing figures, or use a fitted run."
            )
        empty = np.compress(is_absent.all(axis=(0, 1, 2)), cube.years)
        return [year for year in self.years if year not in empty]

    @cached_property
    def _fitted(self) -> Rates:
        model = self.run.fitted_model
        count = int(np.clip(MAX_FITTED_VALUES // model.cube.deaths.size, 100, FITTED_DRAWS))
        models = [model, *model.draws(count, np.random.default_rng(self.run.options.seed))]
        return Rates(*map(np.array, zip(*(each.smoothed_top() for each in models), strict=True)))


def matched(*arrays: Floats) -> list[Floats]:
    """Repeat the draws of the shorter arrays, so that fitted and forecast years can be combined."""
    count = max(map(len, arrays))
    return [each if len(each) == count else each[np.arange(count) % len(each)] for each in arrays]
