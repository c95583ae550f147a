"""Fit a model to a selection of the data, and store it as a run."""

from __future__ import annotations

import dataclasses
import time
from typing import Unpack

from mortdb.database.cubes import read_cube
from mortdb.database.quality import selection_warnings
from mortdb.database.store import Store
from mortdb.inference.registry import find_model
from mortdb.models.protocol import FitOptions
from mortdb.results.names import check_new_name, readable_name, unused_name
from mortdb.results.run import Run
from mortdb.results.tables import delete_run, run_tables, write_tables
from mortdb.selection import Selection, SelectionOptions


def fit(
    store: Store,
    model: str,
    *,
    exposure: str = "actuarial",
    name: str | None = None,
    replace: bool = False,
    **selected: Unpack[SelectionOptions],
) -> Run:
    """Fit `model` by maximum likelihood, into `runs`, `parameters` and `fitted`.

    A taken `name` is refused, unless `replace` deletes that run and all that rests on it.
    Without a name, the run gets one such as mlg-lc-xew-female-1968-2005.

        run = db.fit("mlg-lc", population="XEW", sex="female", years="1968-2005", name="m0")
    """
    chosen, options = find_model(model), FitOptions(exposure)
    selection = Selection.of(**selected)
    with store.reading() as connection:
        if name is not None:
            check_new_name(connection, name, replace=replace)
        cube = read_cube(connection, selection)
        warnings = selection_warnings(connection, cube, selection.scheme)

    started = time.perf_counter()
    fitted_model, summary = chosen.fit(cube, options)
    summary = dataclasses.replace(summary, notes=(*cube.notes, *summary.notes))
    run = Run(
        name=name or readable_name(chosen.name, cube),
        model=chosen.name,
        selection=dataclasses.replace(
            selection, populations=cube.populations, years=(cube.years[0], cube.years[-1])
        ),
        options=options,
        warnings=tuple(warnings),
        seconds=time.perf_counter() - started,
        fitted_model=fitted_model,
        **dataclasses.asdict(summary),
    )
    tables = run_tables(run)

    with store.writing() as connection:
        if name is None and not replace:
            run = dataclasses.replace(run, name=unused_name(connection, run.name))
        # Another program may have taken the name during the fit.
        check_new_name(connection, run.name, replace=replace)
        delete_run(connection, run.name)
        write_tables(connection, run.name, tables)
    return run
