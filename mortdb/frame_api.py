"""`mortdb.fit`: a model fitted to a frame or a cube, with no database file."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Unpack

from mortdb.cautions import warn_of
from mortdb.cube import Cube
from mortdb.database.age_grid import regroup_cube
from mortdb.errors import SelectionError
from mortdb.inference.custom import resolve_model
from mortdb.ingest.description import Columns, Statements
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.models.specification import Specification
from mortdb.notes import Note
from mortdb.options import NewName, Option, WorkerCount, take, verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.runs.fitting import fit_run
from mortdb.runs.run import Run
from mortdb.selection import (
    AgeGroups,
    Ages,
    Names,
    Selection,
    Sexes,
    Years,
    parse_age_groups,
    parse_span,
)
from mortdb.verbs.frame_cube import OWN_SCHEME, read_frame


class FrameOptions(ModelOptions, Statements):
    """The options of the model, and what the frame means."""


@verb
def fit(
    model: Annotated[str | Specification, Option("A model's name, or a `Specification`.")],
    data: Annotated[
        Any,
        Option(
            "A `Cube`, or a pandas, Polars or Arrow table with columns for year, sex, age, deaths "
            "and exposure, and perhaps population and cause. Its causes are fitted as they stand."
        ),
    ],
    *,
    population: Annotated[
        Names | None,
        Option("The populations to fit. Default: all. If no column holds it, this names the one."),
    ] = None,
    sex: Sexes = None,
    years: Years = None,
    ages: Ages = None,
    age_groups: AgeGroups = None,
    scheme: Annotated[
        str | None, Option("The scheme to use, where the frame's `scheme` column holds several.")
    ] = None,
    columns: Columns = None,
    name: NewName = None,
    workers: WorkerCount = None,
    progress: OnProgress = None,
    redistribute: Annotated[
        bool, Option("Refused if true, as these causes carry no ICD codes. Use `db.fit`.")
    ] = False,
    **options: Unpack[FrameOptions],
) -> Run:
    """Fit a model to a tidy frame or a `Cube`, and return the run. No file is touched.

    A frame is read as `db.load` reads it, so the numbers are those that `db.fit` gives.

        run = mortdb.fit("mlg-lc", frame, sex="female", years="1968-2005")
    """
    if redistribute:
        raise SelectionError(
            "The causes of a frame or a cube are fitted as they stand, so `redistribute` cannot "
            "tell which are ill-defined or external. Load the data with db.load and call db.fit, "
            "or give rows of the view mortality_redistributed."
        )
    statements = take(Statements, options)
    chosen, fit_options = resolve_model(model), FitOptions.of(**take(ModelOptions, options))
    warnings: tuple[Note, ...] = ()
    if isinstance(data, Cube):
        if scheme is not None or columns is not None:
            raise SelectionError("`scheme` and `columns` apply only to a frame. Leave them out.")
        if statements:
            raise SelectionError(f"`{min(statements)}` applies only to a frame. Leave it out.")
        cube = data.select(population=population, sex=sex, years=years)
        regrouping = parse_age_groups(age_groups)
        if regrouping is None:
            cube = cube.select(ages=ages)
        else:
            span = None if ages is None else parse_span(ages, "--ages", "1-85")
            cube = regroup_cube(cube, regrouping, span)
        selection = Selection(
            cube.populations, cube.sexes, scheme=OWN_SCHEME, age_groups=regrouping
        )
    else:
        cube, selection, warnings = read_frame(
            data, population, sex, years, ages, scheme, columns, age_groups, **statements
        )
    run = fit_run(chosen, cube, selection, fit_options, Workers(workers, progress or no_progress))
    run = replace(run, name=name or run.name, warnings=warnings)
    warn_of(run.warnings, run.cautions)
    return run
