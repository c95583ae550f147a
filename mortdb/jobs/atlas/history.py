"""How forecasts made in the past compare with what was observed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.holdout import MOST_DEATHS
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import median, quantiles
from mortdb.forecasting.settings import DEFAULT_SEED
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.jobs.atlas.series import complete_years
from mortdb.jobs.job import Supplement, Window
from mortdb.models.observed import ObservedRates
from mortdb.results.tables import Tables
from mortdb.runs.closing import Closing
from mortdb.runs.drivers import closed_expectancy
from mortdb.runs.run import Run
from mortdb.runs.thin_ages import first_thin_age, pooled_from
from mortdb.runs.timeline import match_draw_counts

BACKTEST_YEARS, MOST_ORIGINS = 10, 2
FEWEST_FITTED, FEWEST_SCORED = 10, 5
NOISE_DRAWS = 400
LEAST_SCORED_DEATHS = 10  # at the origin; any interval holds a cause of which hardly anyone dies


def backtest_windows(years: Sequence[int]) -> list[tuple[int, int]]:
    """Each origin with the last year that it scores, oldest first, among the years with data.

    The windows are the last two decades. One across a gap is longer, so that it has enough years.
    The pandemic's years are never scored, nor those after it until there are enough for a window.
    """
    after = [year for year in years if year > COVID_YEARS[-1]]
    years = [year for year in years if year < COVID_YEARS[0]]
    years += after if len(after) >= FEWEST_SCORED else []
    windows: list[tuple[int, int]] = []
    end = len(years) - 1
    while len(windows) < MOST_ORIGINS and end - FEWEST_SCORED >= FEWEST_FITTED - 1:
        decade_before = int(np.searchsorted(years, years[end] - BACKTEST_YEARS, side="right")) - 1
        origin = max(min(decade_before, end - FEWEST_SCORED), FEWEST_FITTED - 1)
        windows.insert(0, (years[origin], years[end]))
        end = origin
    return windows


def split_at(cube: Cube, origin: int, end: int) -> Window:
    """The years up to the origin, and those after it up to `end`, less the pandemic's deaths."""
    training = replace(cube.select(years=(cube.years[0], origin)), notes=())
    # Thin ages are pooled here, so that the model and its baseline are scored on the same ages.
    if (age := first_thin_age(training)) is not None:
        training = pooled_from(training, age)
    holdout = cube.select(years=(origin + 1, end))
    if (is_pandemic := np.isin(holdout.years, COVID_YEARS)).any():
        holdout = replace(holdout, **holdout.map_deaths(lambda x: np.where(is_pandemic, np.nan, x)))
    return Window(training, holdout)


@dataclass
class CauseRecord(Supplement):
    """Collects each cause's deaths on a backtest's paths, to set beside those of `cube`.

    The interval is that of an observed figure, so it includes the noise of counting deaths.
    """

    scheme: str
    cube: Cube = field(repr=False)

    def __post_init__(self) -> None:
        self._counting = np.random.default_rng([DEFAULT_SEED, 3])
        self._causes: dict[tuple[int, int], dict[str, Floats]] = {}  # by origin and year

    def watch(self, draws: Draws, year: int, rate: Floats) -> None:
        if year in COVID_YEARS:
            return
        origin, cube = draws.model.cube.years[-1], self.cube
        cube = pooled_from(cube.select(years=(origin, year)), draws.model.source.ages[-1])
        deaths, people = np.where(cube.observed, cube.deaths, np.nan)[0], cube.exposure[0]
        if not np.isfinite(people[..., [0, -1]]).all():
            return
        expected = np.einsum("dsca,sa->dsc", rate[:NOISE_DRAWS, 0], people[:, 0, :, -1])
        counts = self._counting.poisson(np.fmin(expected, MOST_DEATHS)).astype(float)
        lower, middle, upper = quantiles(counts, (0.025, 0.5, 0.975))
        at_origin = deaths[..., 0]
        unchanged = (at_origin / people[..., 0].clip(1e-9) * people[..., -1]).sum(axis=-1)
        self._causes[origin, year] = {
            "predicted": middle,
            "lower_95": lower,
            "upper_95": upper,
            "observed": deaths[..., -1].sum(axis=-1),
            "no_change": np.where(at_origin.sum(axis=-1) >= LEAST_SCORED_DEATHS, unchanged, np.nan),
        }

    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        cube = self.cube
        series = pd.MultiIndex.from_product([cube.sexes, cube.causes], names=["sex", "cause"])
        parts = {
            key: pd.DataFrame({name: x.ravel() for name, x in columns.items()}, series)
            for key, columns in self._causes.items()
        }
        if not parts:
            return {}
        rows = pd.concat(parts, names=["origin", "year"]).dropna().reset_index()
        keys = {"scheme": self.scheme, "run_scheme": run.scheme, "population": cube.populations[0]}
        return {"atlas_cause_record": rows.assign(**keys)}


@dataclass
class TrackRecord(CauseRecord):
    """Collects the life expectancy of those paths as well."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._years = set(complete_years(self.cube)).difference(COVID_YEARS)
        self._random = np.random.default_rng([DEFAULT_SEED, 2])
        self._by_origin: dict[int, tuple[Closing, Floats]] = {}  # with the life expectancy then
        self._parts: list[pd.DataFrame] = []

    def watch(self, draws: Draws, year: int, rate: Floats) -> None:
        super().watch(draws, year, rate)
        if year not in self._years:
            return
        origin, cube = draws.model.cube.years[-1], self.cube
        if origin not in self._by_origin:
            closing = Closing(draws.model)
            self._by_origin[origin] = closing, self._observed(origin, 0)[0]
        closing, at_origin = self._by_origin[origin]
        paths = closed_expectancy(closing, year, rate.sum(axis=3, keepdims=True), NOISE_DRAWS)[
            :, 0, :, 0
        ]
        outcome = self._observed(year, NOISE_DRAWS)
        noise, paths = match_draw_counts(outcome[1:] - outcome[0], paths)
        lower, upper = quantiles(paths + noise, (0.025, 0.975))
        columns = {"expectancy": median(paths), "lower_95": lower, "upper_95": upper}
        columns |= {"observed": outcome[0], "no_change": at_origin}
        keys = {"population": cube.populations[0], "origin": origin, "sex": cube.sexes}
        self._parts.append(pd.DataFrame(keys | {"year": year} | columns))

    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        rows = pd.concat(self._parts, ignore_index=True).assign(scheme=self.scheme)
        return {**super().tables(run, forecast), "atlas_track_record": rows}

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
        return closed_expectancy(closing, year, np.concatenate([rate[None], redrawn]))[:, 0, :, 0]
