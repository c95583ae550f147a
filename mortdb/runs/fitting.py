"""From a cube to a run that is ready to store. It needs no database, so any worker can do it."""

from __future__ import annotations

import time
from dataclasses import asdict, replace

import numpy as np

from mortdb.cube import Cube, Mask
from mortdb.errors import ModelError
from mortdb.forecasting.shocks import find_shocks
from mortdb.inference.estimation import estimate
from mortdb.inference.registry import keeping_histories
from mortdb.models.breakpoint.model import Breakpoint
from mortdb.models.options import FitOptions
from mortdb.models.protocol import Model
from mortdb.parallel import Workers
from mortdb.runs.diagnostics import diagnosed
from mortdb.runs.run import Run
from mortdb.runs.thin_ages import first_thin_age, pooled_from
from mortdb.selection import Selection, describe_years


def fit_run(
    model: Model, cube: Cube, selection: Selection, options: FitOptions, workers: Workers
) -> Run:
    """Fit the model to the cube, and return a run with a default name and any MCMC diagnostics."""
    weighted = [year for year, _ in options.year_weights]
    if weighted and not set(weighted) & set(cube.years):
        raise ModelError(
            f"The years to weight or exclude, {describe_years(weighted)}, are outside the "
            f"selection's {describe_years(cube.years)}. Correct them, or leave them out."
        )
    if isinstance(model, Breakpoint) and not options.break_year:
        model = replace(model, shocks=shocks_in(cube))
    options = keeping_histories(model, cube, options)
    started = time.perf_counter()
    try:
        fitted_model, summary = estimate(model, cube, options, workers)
    except ModelError:
        # Only a refusal leads to pooling, so a model that can fit every age keeps them all.
        if (age := first_thin_age(cube)) is None:
            raise
        cube = pooled_from(cube, age)
        fitted_model, summary = estimate(model, cube, options, workers)
    seconds = time.perf_counter() - started
    run = Run(
        name=readable_name(model.name, cube),
        model=model.name,
        selection=replace(selection, populations=cube.source_populations, years=cube.source_years),
        options=options,
        seconds=seconds,
        fitted_model=fitted_model,
        **asdict(replace(summary, notes=(*cube.notes, *summary.notes))),
    )
    return diagnosed(run, workers) if options.is_bayesian else run


def shocks_in(cube: Cube) -> Mask:
    """The years that a forecast of these data would treat as shocks, as [population, year]."""
    return find_shocks(cube, 1.0 * (np.isfinite(cube.deaths) & (cube.exposure > 0))).mask


def readable_name(model: str, cube: Cube) -> str:
    """A run's default name, such as mlg-lc-xew-female-1968-2005."""
    many = len(cube.populations) > 3
    populations = [f"{len(cube.populations)}-populations"] if many else cube.populations
    sexes = cube.sexes if len(cube.sexes) == 1 else ()
    return "-".join([model, *populations, *sexes, f"{cube.years[0]}-{cube.years[-1]}"]).lower()
