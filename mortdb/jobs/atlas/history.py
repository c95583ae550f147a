"""What was observed, and how forecasts made in the past compare with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import closure_errors
from mortdb.demography.life_table import life_table
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import median, quantiles
from mortdb.forecasting.settings import DEFAULT_SEED
from mortdb.jobs.atlas.series import complete_years
from mortdb.jobs.job import Supplement, Window
from mortdb.measures.standardise import StandardisedRates
from mortdb.models.observed import ObservedRates
from mortdb.results.tables import Tables
from mortdb.runs.closing import Closing
from mortdb.runs.frames import measure_frame
from mortdb.runs.run import Run
from mortdb.runs.thin_ages import first_thin_age, pooled_from
from mortdb.runs.timeline import YearDraws, match_draw_counts

SHOWN_AGES = (0, 65)
BACKTEST_YEARS, MOST_ORIGINS = 10, 2
FEWEST_FITTED, FEWEST_SCORED = 10, 5
NOISE_DRAWS = 400


def backtest_windows(years: Sequence[int]) -> list[tuple[int, int]]:
    """Each origin with the last year that it scores, oldest first, among the years with data.

    The windows are the last two decades. One across a gap is longer, so that it has enough years.
    """
    windows: list[tuple[int, int]] = []
    end = len(years) - 1
    while len(windows) < MOST_ORIGINS and end - FEWEST_SCORED >= FEWEST_FITTED - 1:
        decade_before = int(np.searchsorted(years, years[end] - BACKTEST_YEARS, side="right")) - 1
        origin = max(min(decade_before, end - FEWEST_SCORED), FEWEST_FITTED - 1)
        windows.insert(0, (years[origin], years[end]))
        end = origin
    return windows


def split_at(cube: Cube, origin: int, end: int) -> Window:
    """The years up to the origin, and those after it up to `end`."""
    training = replace(cube.select(years=(cube.years[0], origin)), notes=())
    # Thin ages are pooled here, so that the model and its baseline are scored on the same ages.
    if (age := first_thin_age(training)) is not None:
        training = pooled_from(training, age)
    return Window(training, cube.select(years=(origin + 1, end)))


def observed_expectancy(cube: Cube) -> pd.DataFrame:
    """The rows of `atlas_observed_expectancy`, for the years that have every cell."""
    years, ages = complete_years(cube), [age for age in SHOWN_AGES if age in cube.ages]
    model = ObservedRates(cube.all_causes())
    closing, rate = Closing(model), model.smoothed_top().rate[None]
    places = np.searchsorted(cube.ages, ages)
    parts = [
        {"expectancy": _expectancy(closing, x, rate[..., x - cube.years[0]])[..., places]}
        for x in years
    ]
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes, "age": ages}
    return measure_frame(labels, parts)


def observed_rates(cube: Cube, standardised: StandardisedRates) -> pd.DataFrame:
    """The rows of `atlas_observed_rates`, for the years that have every cell."""
    rate = standardised.of_estimates(cube, ObservedRates(cube).smoothed_top().rate)
    years = complete_years(cube)
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes}
    parts = [{"rate": rate[..., year - cube.years[0]]} for year in years]
    return measure_frame(labels | {"cause": cube.causes}, parts)


@dataclass(frozen=True)
class History(Supplement):
    """A forecast's row of `atlas`, and what was observed before it."""

    scheme: str  # the atlas's, which may have more causes than the run
    standardised: StandardisedRates

    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        assert forecast is not None
        cube, [population] = run.cube, run.cube.populations
        row = {
            "population": population,
            "run_scheme": run.scheme,
            "first_year": cube.years[0],
            "last_year": cube.years[-1],
            "first_age": cube.ages[0],
            "last_age": cube.ages[-1],
            "horizon": forecast.settings.to,
            "standard": self.standardised.standard,
            "shock_years": ", ".join(map(str, forecast.shock_years[population])) or None,
        }
        tables = {
            "atlas": pd.DataFrame([row]),
            "atlas_observed_expectancy": observed_expectancy(cube),
            "atlas_observed_rates": observed_rates(cube, self.standardised),
        }
        return {name: rows.assign(scheme=self.scheme) for name, rows in tables.items()}


@dataclass
class TrackRecord(Supplement):
    """Collects the life expectancy of a backtest's paths, to set beside that of `cube`.

    The interval is that of an observed figure, so it includes the noise of counting deaths.
    """

    scheme: str
    cube: Cube = field(repr=False)

    def __post_init__(self) -> None:
        self._years = complete_years(self.cube)
        self._random = np.random.default_rng([DEFAULT_SEED, 2])
        self._by_origin: dict[int, tuple[Closing, Floats]] = {}  # with the life expectancy then
        self._parts: list[pd.DataFrame] = []

    def watch(self, draws: Draws, year: int, rate: Floats) -> None:
        if year not in self._years:
            return
        origin, cube = draws.model.cube.years[-1], self.cube
        if origin not in self._by_origin:
            closing = Closing(draws.model)
            self._by_origin[origin] = closing, self._observed(origin, 0)[0]
        closing, at_origin = self._by_origin[origin]
        paths = _expectancy(closing, year, rate.sum(axis=3, keepdims=True), NOISE_DRAWS)[:, 0, :, 0]
        outcome = self._observed(year, NOISE_DRAWS)
        noise, paths = match_draw_counts(outcome[1:] - outcome[0], paths)
        lower, upper = quantiles(paths + noise, (0.025, 0.975))
        columns = {"expectancy": median(paths), "lower_95": lower, "upper_95": upper}
        columns |= {"observed": outcome[0], "no_change": at_origin}
        keys = {"population": cube.populations[0], "origin": origin, "sex": cube.sexes}
        self._parts.append(pd.DataFrame(keys | {"year": year} | columns))

    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        rows = pd.concat(self._parts, ignore_index=True)
        return {"atlas_track_record": rows.assign(scheme=self.scheme)}

    @cached_property
    def _observed_rates(self) -> tuple[Closing, Floats]:
        """The all-cause rates, with their closure. The worker makes them, and not the reader."""
        model = ObservedRates(self.cube.all_causes())
        return Closing(model), model.smoothed_top().rate

    def _observed(self, year: int, count: int) -> Floats:
        """Life expectancy at birth as [draw, sex]: as observed, and then with deaths redrawn."""
        closing, rates = self._observed_rates
        place = year - self.cube.years[0]
        rate, exposure = rates[..., place], self.cube.exposure[..., place]
        redrawn = self._random.poisson(rate * exposure, (count, *rate.shape)) / exposure
        return _expectancy(closing, year, np.concatenate([rate[None], redrawn]))[:, 0, :, 0]


def _expectancy(closing: Closing, year: int, rate: Floats, n_errors: int = 1) -> Floats:
    """From rates [draw, population, sex, cause, age] to life expectancy without the cause.

    The draws take in turn `n_errors` of the closure's errors, of which the first is zero.
    """
    cube = closing.model.cube
    errors = closure_errors((n_errors, *cube.shape[:2]), DEFAULT_SEED)
    closed = YearDraws(year, False, *closing.close(year, rate, errors))
    return life_table(closed.table_rates().sum(axis=3), cube.ages, cube.sexes).expectancy
