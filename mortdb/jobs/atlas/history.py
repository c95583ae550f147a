"""What was observed, and how forecasts made in the past compare with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import closure_errors
from mortdb.demography.life_table import life_table
from mortdb.demography.standardised import Standard, age_weights
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import median, quantiles
from mortdb.forecasting.settings import DEFAULT_SEED
from mortdb.jobs.atlas.series import complete_years
from mortdb.models.observed import ObservedRates
from mortdb.models.protocol import FittedModel
from mortdb.runs.closing import Closing
from mortdb.runs.frames import measure_frame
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


def observed_expectancy(cube: Cube) -> pd.DataFrame:
    """The rows of `atlas_observed_expectancy`, for the years that have every cell."""
    years, ages = complete_years(cube), [age for age in SHOWN_AGES if age in cube.ages]
    model = ObservedRates(_as_one_cause(cube))
    closing, rate = _closing(model, 1), model.smoothed_top().rate[None]
    places = np.searchsorted(cube.ages, ages)
    parts = [
        {"expectancy": _expectancy(closing, x, rate[..., x - cube.years[0]])[..., places]}
        for x in years
    ]
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes, "age": ages}
    return measure_frame(labels, parts)


def observed_rates(cube: Cube, standard: Standard) -> pd.DataFrame:
    """The rows of `atlas_observed_rates`, for the years that have every cell."""
    rate = (ObservedRates(cube).smoothed_top().rate * age_weights(cube, standard)).sum(axis=3)
    years = complete_years(cube)
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes}
    parts = [{"rate": rate[..., year - cube.years[0]]} for year in years]
    return measure_frame(labels | {"cause": cube.causes}, parts)


class TrackRecord:
    """Collects the life expectancy of a backtest's paths, to set beside that of `cube`.

    The interval is that of an observed figure, so it includes the noise of counting deaths.
    """

    def __init__(self, cube: Cube, seed: int) -> None:
        self._model = ObservedRates(_as_one_cause(cube))
        self._closing = _closing(self._model, 1)
        self._rate = self._model.smoothed_top().rate
        self._years = complete_years(cube)
        self._random = np.random.default_rng([seed, 2])
        self._by_origin: dict[int, tuple[Closing, Floats]] = {}  # with the life expectancy then
        self._parts: list[pd.DataFrame] = []

    def add(self, draws: Draws, year: int, rate: Floats) -> None:
        """Take in one year of a forecast's paths, as [draw, population, sex, cause, age]."""
        if year not in self._years:
            return
        origin, cube = draws.model.cube.years[-1], self._model.cube
        if origin not in self._by_origin:
            closing = _closing(draws.model, NOISE_DRAWS)
            self._by_origin[origin] = closing, self._observed(origin, 0)[0]
        closing, at_origin = self._by_origin[origin]
        paths = _expectancy(closing, year, rate.sum(axis=3, keepdims=True))[:, 0, :, 0]
        outcome = self._observed(year, NOISE_DRAWS)
        noise, paths = match_draw_counts(outcome[1:] - outcome[0], paths)
        lower, upper = quantiles(paths + noise, (0.025, 0.975))
        columns = {"expectancy": median(paths), "lower_95": lower, "upper_95": upper}
        columns |= {"observed": outcome[0], "no_change": at_origin}
        keys = {"population": cube.populations[0], "origin": origin, "sex": cube.sexes}
        self._parts.append(pd.DataFrame(keys | {"year": year} | columns))

    @property
    def frame(self) -> pd.DataFrame:
        """The rows of `atlas_track_record`."""
        return pd.concat(self._parts, ignore_index=True)

    def _observed(self, year: int, count: int) -> Floats:
        """Life expectancy at birth as [draw, sex]: as observed, and then with deaths redrawn."""
        place = year - self._model.cube.years[0]
        rate, exposure = self._rate[..., place], self._model.cube.exposure[..., place]
        redrawn = self._random.poisson(rate * exposure, (count, *rate.shape)) / exposure
        return _expectancy(self._closing, year, np.concatenate([rate[None], redrawn]))[:, 0, :, 0]


def _as_one_cause(cube: Cube) -> Cube:
    deaths = cube.deaths.sum(axis=2, keepdims=True)
    return replace(cube, causes=("all",), deaths=deaths, reported=None, ratio_error=None)


def _closing(model: FittedModel, count: int) -> Closing:
    """The closure of the oldest ages. Its first draw has no error."""
    return Closing(model, closure_errors((count, *model.cube.shape[:2]), DEFAULT_SEED))


def _expectancy(closing: Closing, year: int, rate: Floats) -> Floats:
    """From rates [draw, population, sex, cause, age] to life expectancy without the cause."""
    cube = closing.model.cube
    closed = YearDraws(year, False, *closing.close(year, rate))
    return life_table(closed.table_rates().sum(axis=3), cube.ages, cube.sexes).expectancy
