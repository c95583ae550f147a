"""`mortdb.fit`: a model fitted to a frame or a cube, with no database file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from mortdb.cautions import warn_of
from mortdb.cube import Cube
from mortdb.database.regrouping import regroup_cube
from mortdb.errors import SelectionError
from mortdb.inference.custom import resolve_model
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.models.specification import Specification
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.runs.fitting import fit_run
from mortdb.runs.run import Run
from mortdb.selection import Names, Selection, Span, parse_age_groups, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.verbs.frame_cube import OWN_SCHEME, Statements, read_frame

__all__ = ["fit", "read_frame"]


class FrameOptions(ModelOptions, Statements):
    """The options of the model, and what the frame means."""


@explicit_keywords
def fit(
    model: str | Specification,
    data: Any,
    *,
    population: Names | None = None,
    sex: Names | None = None,
    years: Span | None = None,
    ages: Span | None = None,
    age_groups: Names | None = None,
    scheme: str | None = None,
    columns: Mapping[str, str] | None = None,
    name: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    redistribute: bool = False,
    **options: Unpack[FrameOptions],
) -> Run:
    """Fit a model to a tidy frame or a `Cube`, and return the run. No file is touched.

    A frame is read as `db.load` reads it, so the numbers are those that `db.fit` gives.

        run = mortdb.fit("mlg-lc", frame, sex="female", years="1968-2005")

    Args:
        model: The model's name, such as "mlg-lc", or a `Specification` of your own.
        data: A `Cube`, or a pandas, Polars or Arrow table with columns for year, sex, age, deaths
            and exposure, and perhaps population and cause. Its causes are fitted as they stand.
        population: The populations to fit; all by default. If no column holds the population,
            this names it.
        sex: "female", "male" or both. The default is each that the data hold.
        years: The first and last year, such as "1968-2005".
        ages: The first ages of the first and last age group, such as "40-85".
        age_groups: Wider age groups to sum the data into: their first ages, as "0,1,15,45,65,85"
            or a list, or one width, such as 10.
        scheme: The scheme to use, where the frame's `scheme` column holds several.
        columns: The frame's headings by role, such as `{"deaths": "Anzahl"}`.
        name: The run's name. The default is one such as mlg-lc-xew-female-1968-2005.
        workers: The number of processes for a bootstrap or for chains.
        progress: A function that is told of each step.
        redistribute: Refused if true, because these causes carry no ICD codes. Use `db.fit`, or
            give rows of `mortality_redistributed`.
    """
    if redistribute:
        raise SelectionError(
            "The causes of a frame or a cube are fitted as they stand, so `redistribute` cannot "
            "tell which are ill-defined or external. Load the data with db.load and call db.fit, "
            "or give rows of the view mortality_redistributed."
        )
    others: dict[str, Any] = dict(options)
    statements = {name: others.pop(name) for name in Statements.__annotations__ if name in others}
    chosen, fit_options = resolve_model(model), FitOptions.of(**others)
    warnings: tuple[str, ...] = ()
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
