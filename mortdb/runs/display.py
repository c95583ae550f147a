"""A run as a person sees it: a summary table and a chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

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
    # Matplotlib is slow to import, so it waits until a chart is asked for.
    from mortdb.reporting.charts.fan import fan_chart
    from mortdb.reporting.charts.panels import fitted_over_time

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

    rates = cube.deaths / np.where(cube.exposure > 0, cube.exposure, np.nan)
    observed = rows_of(cell_frame(run.name, cube, cube.years, {"rate": rates}))
    if forecast is None:
        return fitted_over_time(observed, rows_of(run.fitted), title=title)
    needed = {"run", "cause", "year", "rate", *series}
    if not needed <= set(forecast) or set(rows_of(forecast)["run"]) != {run.name}:
        raise SelectionError(
            f"The frame is not a forecast of the run '{run.name}' for this population, sex and "
            "age. Pass the frame that the run's forecast returned."
        )
    return fan_chart(observed, rows_of(forecast), title=title)
