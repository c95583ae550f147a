"""A run's forecast, life tables, standardised rates and decomposition, from one simulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.scenarios import Scenario
from mortdb.demography.standardised import Standard, age_weights, standardised_rates
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import Intervals, join_years, summarise
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import FittedModel, Rates
from mortdb.results.tables import forecast_tables
from mortdb.runs.decomposition import decomposition_frame, pairs_to_compare
from mortdb.runs.forecast import cautions
from mortdb.runs.frames import measure_frame
from mortdb.runs.life_tables import period_tables
from mortdb.runs.plausibility import find_implausible, require_possible
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline, YearDraws


def forecast_with_measures(
    run: Run, settings: ForecastSettings, standard: Standard, label: str
) -> tuple[Draws, dict[str, pd.DataFrame]]:
    """The rows that `forecast`, `lifetable`, `standardise` and `decompose` would store.

    Only the draws of the fitted years and of a few forecast years are in memory at a time.
    """
    cube, draws = run.cube, _SummarisedDraws(run.fitted_model, settings)
    timeline = _SharedTimeline(
        run, draws.settings, draws=draws, weights=age_weights(cube, standard)
    )
    with np.errstate(over="ignore", invalid="ignore"):  # the guard reports what is not finite
        tables = period_tables(timeline, [Scenario()], "standard", "as-held")
    intervals = draws.intervals
    require_possible(draws, find_implausible(draws, intervals))
    own_cautions = cautions(run, draws, intervals)[len(run.cautions) :]
    pairs = pairs_to_compare([*cube.populations], [*cube.sexes], (cube.years[-1], settings.to))
    axes = {"year": [*timeline.totals], "population": cube.populations, "sex": cube.sexes}
    by_cause = measure_frame(axes | {"cause": cube.causes}, [*timeline.by_cause.values()])
    totals = measure_frame(axes, [*timeline.totals.values()])
    return draws, {
        **forecast_tables(run, draws, intervals, own_cautions),
        **tables,
        "standardised_rates": by_cause.assign(standard=label),
        "standardised_totals": totals.assign(standard=label),
        "decompositions": decomposition_frame(timeline, pairs, "standard"),
    }


class _SummarisedDraws(Draws):
    """Paths that keep each year's quantiles as they pass."""

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        super().__init__(model, settings)
        self._by_year: dict[int, Intervals] = {}

    def __iter__(self) -> Iterator[Rates]:
        for year, rates in zip(self.years, super().__iter__(), strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                self._by_year[year] = summarise([rates])
            yield rates

    @property
    def intervals(self) -> Intervals:
        """The quantiles of the years that have passed."""
        return Intervals(*(join_years([*x]) for x in zip(*self._by_year.values(), strict=True)))


@dataclass(frozen=True, kw_only=True)
class _SharedTimeline(Timeline):
    """A baseline that standardises each year as it passes, and keeps the forecast's two ends."""

    draws: Draws
    weights: Floats
    by_cause: dict[int, dict[str, Floats]] = field(default_factory=dict)
    totals: dict[int, dict[str, Floats]] = field(default_factory=dict)
    ends: dict[int, YearDraws] = field(default_factory=dict)

    def forecast_draws(self, settings: ForecastSettings) -> Draws:
        return self.draws

    def rates_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        if set(years) <= self.ends.keys():
            yield from ([self.ends[year]] for year in years)
            return
        fitted = self.run.cube.years
        for [draws] in super().rates_by_year(years, *scenarios):
            place = min(draws.year, fitted[-1]) - fitted[0]
            rates = standardised_rates(draws.rate, self.weights[:, :, 0, :, place])
            self.by_cause[draws.year] = draws.columns("rate", rates)
            self.totals[draws.year] = draws.columns("rate", rates.sum(axis=-1))
            if draws.year in (fitted[-1], self.years[-1]):
                self.ends[draws.year] = draws
            yield [draws]
