"""What was observed in a population, whether or not it is forecast, and its row of `atlas`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Cube
from mortdb.forecasting.draws import Draws
from mortdb.jobs.atlas.series import DISEASES, complete_years
from mortdb.jobs.job import Supplement
from mortdb.measures.indicators import observed_ncd_chance
from mortdb.measures.standardise import DEFAULT_STANDARD, StandardisedRates
from mortdb.models.observed import ObservedRates
from mortdb.results.tables import Tables
from mortdb.runs.closing import Closing
from mortdb.runs.drivers import closed_expectancy, forecast_drivers
from mortdb.runs.frames import cell_frame, measure_frame
from mortdb.runs.run import Run

SHOWN_AGES = (0, 65)
OBSERVED_TABLES = ("atlas_observed_expectancy", "atlas_observed_rates", "atlas_observed_ncd")


@dataclass(frozen=True)
class History(Supplement):
    """A forecast's row of `atlas`, what was observed before it, and what drives it."""

    scheme: str  # the atlas's, which may have more causes than the run

    def tables(self, run: Run, forecast: Draws | None) -> Tables:
        assert forecast is not None
        cube, [population] = run.cube, run.cube.populations
        row = describe_data(cube, run.scheme) | {
            "status": "forecast",
            "horizon": forecast.settings.to,
            "shock_years": ", ".join(map(str, forecast.shock_years[population])) or None,
        }
        tables = {"atlas": pd.DataFrame([row]), **_observed_tables(cube, self.scheme)}
        if (expectancy := tables.get("atlas_observed_expectancy")) is not None:
            tables["atlas_drivers"] = forecast_drivers(forecast, expectancy)
        return {name: rows.assign(scheme=self.scheme) for name, rows in tables.items()}


def describe_data(cube: Cube, scheme: str) -> dict[str, object]:
    """The columns of `atlas` that say which data are shown."""
    return {
        "population": cube.populations[0],
        "run_scheme": scheme,
        "first_year": cube.years[0],
        "last_year": cube.years[-1],
        "first_age": cube.ages[0],
        "last_age": cube.ages[-1],
        "standard": DEFAULT_STANDARD,
    }


def without_forecast(cube: Cube, scheme: str) -> Tables:
    """The rows of a population that is only observed. No run keeps its cells, so they are here."""
    counts = {"deaths": cube.deaths, "exposure": np.broadcast_to(cube.exposure, cube.shape)}
    cells = cell_frame("", cube, cube.years, counts).drop(columns="run").dropna()
    tables = {**_observed_tables(cube, scheme), "atlas_observed_cells": cells}
    return {name: rows.assign(scheme=scheme) for name, rows in tables.items()}


def observed_expectancy(cube: Cube) -> pd.DataFrame:
    """The rows of `atlas_observed_expectancy`, for the years that have every cell."""
    years, ages = complete_years(cube), [age for age in SHOWN_AGES if age in cube.ages]
    model = ObservedRates(cube.all_causes())
    closing, rate = Closing(model), model.smoothed_top().rate[None]
    places = np.searchsorted(cube.ages, ages)
    parts = [
        {"expectancy": closed_expectancy(closing, x, rate[..., x - cube.years[0]])[..., places]}
        for x in years
    ]
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes, "age": ages}
    return measure_frame(labels, parts)


def _observed_tables(cube: Cube, scheme: str) -> dict[str, pd.DataFrame]:
    """Life expectancy is the same by disease as by group, so it is stored with the groups alone."""
    labels = {"population": cube.populations, "sex": cube.sexes}
    deaths = cube.deaths.sum(axis=3)
    rate = StandardisedRates().of_estimates(cube, ObservedRates(cube).smoothed_top().rate)
    years = complete_years(cube.all_causes() if scheme == DISEASES else cube)
    is_given = np.isfinite(deaths) & np.isin(cube.years, years)
    columns = {"rate": np.where(is_given, rate, np.nan), "deaths": deaths}
    by_cause = labels | {"cause": cube.causes, "year": cube.years}
    tables = {"atlas_observed_rates": measure_frame(by_cause, [columns])}
    if scheme != DISEASES:
        return tables | {"atlas_observed_expectancy": observed_expectancy(cube)}
    chance = {"probability": observed_ncd_chance(cube)}
    return tables | {"atlas_observed_ncd": measure_frame(labels | {"year": cube.years}, [chance])}
