"""A run as a person sees it: a summary table and a chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortdb.charts.by_cause import fan_plot, observed_and_fitted
from mortdb.errors import SelectionError
from mortdb.runs.frames import cell_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mortdb.runs.run import Run

DEFAULT_AGE = 65


def summary_of(run: Run) -> pd.Series:
    """The run's data, goodness of fit and notes, one to a row."""
    cube = run.cube
    rows = {
        "model": run.model,
        "family": run.family,
        "inference": run.options.inference,
        "populations": ", ".join(cube.populations),
        "sexes": ", ".join(cube.sexes),
        "causes": ", ".join(cube.causes),
        "ages": f"{cube.age_labels[0]} to {cube.age_labels[-1]}",
        "years": f"{cube.years[0]}-{cube.years[-1]}",
        "n_observations": run.n_observations,
        "n_parameters": run.n_parameters,
        "log_likelihood": run.log_likelihood,
        "deviance": run.deviance,
        "dispersion": run.dispersion,
        "aic": run.aic,
        "bic": run.bic,
        "converged": run.converged,
        "notes": " ".join([*run.cautions, *run.notes, *run.warnings]),
    }
    return pd.Series(rows, name=run.name, dtype=object)


def plot_run(
    run: Run,
    forecast: pd.DataFrame | None,
    population: str | None,
    sex: str | None,
    age: int | None,
) -> Figure:
    """Chart one population, sex and age group: its observed rates, and the forecast or the fit."""
    from mortdb.charts.figures import draw  # matplotlib is slow to import

    cube = run.cube.select(population=population, sex=sex)
    if age is None:
        age = min(max(DEFAULT_AGE, cube.ages[0]), cube.ages[-1])
    holding_age = [i for i, (first, last) in enumerate(cube.age_groups) if first <= age <= last]
    if not holding_age:
        raise SelectionError(
            f"The run has no age {age}. Choose from {cube.age_labels[0]} to {cube.age_labels[-1]}."
        )
    [group] = holding_age
    series = {"population": cube.populations[0], "sex": cube.sexes[0], "age": cube.ages[group]}
    title = f"{series['population']}, {series['sex']}, age {cube.age_labels[group]}: {run.model}"

    def rows_of(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[(frame[list(series)] == pd.Series(series)).all(axis=1)]

    cells = rows_of(observed_and_fitted_cells(run))
    if forecast is None:
        return draw(observed_and_fitted(title, cells, "year"))
    needed = {"run", "cause", "year", "rate", *series}
    if not needed <= set(forecast) or set(rows_of(forecast)["run"]) != {run.name}:
        raise SelectionError(
            f"The frame is not a forecast of the run '{run.name}' for this population, sex and "
            "age. Pass the frame that the run's forecast returned."
        )
    return draw(fan_plot(title, cells.assign(rate=cells["observed"]), rows_of(forecast)))


def observed_and_fitted_cells(run: Run) -> pd.DataFrame:
    """A row for each cell, with its `deaths`, its `observed` rate and its fitted `rate`."""
    cube = run.cube
    observed = cube.deaths / np.where(cube.exposure > 0, cube.exposure, np.nan)
    columns = {"deaths": cube.deaths, "observed": observed, "rate": run.fitted_model.fitted().rate}
    return cell_frame(run.name, cube, cube.years, columns)
