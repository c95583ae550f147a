"""Fit a model to a selection of the data, and store it as a run."""

from __future__ import annotations

import dataclasses
from typing import Any, Unpack

from mortdb.analysis.fitting import fit_run
from mortdb.analysis.run import Run
from mortdb.database.cubes import read_cube
from mortdb.database.quality import selection_warnings
from mortdb.database.run_names import check_new_name, claim_name
from mortdb.database.stale import last_load
from mortdb.database.store import Store
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.results.storing import writing_runs
from mortdb.results.tables import run_tables, write_tables
from mortdb.selection import Selection, SelectionOptions


class FitKeywords(SelectionOptions, ModelOptions, total=False):
    """What to fit to, and how."""


def fit(
    store: Store,
    model: str,
    *,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[FitKeywords],
) -> Run:
    """Fit `model`, into `runs`, `parameters`, `fitted` and `residuals`.

    A taken `name` is refused, unless `replace` deletes that run and all that rests on it.
    Without a name, the run gets one such as mlg-lc-xew-female-1968-2005.

        run = db.fit("mlg-lc", population="XEW", sex="female", years="1968-2005", name="m0")
    """
    chosen, (selection, options) = find_model(model), split_keywords(keywords)
    with store.reading() as connection:
        if name is not None:
            check_new_name(connection, name, replace=replace)
        cube, seen = read_cube(connection, selection), last_load(connection)
        warnings = selection_warnings(connection, cube, selection.scheme)

    run = fit_run(
        chosen, cube, selection, options, Workers(workers, progress or no_progress, scheduler)
    )
    run = dataclasses.replace(run, warnings=tuple(warnings))
    tables = run_tables(run)

    wanted = {run.name if name is None else name: tables}
    with writing_runs(store, wanted, seen, replace=replace) as connection:
        run = dataclasses.replace(run, name=claim_name(connection, name, run.name, replace=replace))
        write_tables(connection, run.name, tables)
    return run


def split_keywords(keywords: FitKeywords) -> tuple[Selection, FitOptions]:
    given: dict[str, Any] = dict(keywords)
    selected = {key: given.pop(key) for key in SelectionOptions.__annotations__ if key in given}
    if unknown := set(given) - set(ModelOptions.__annotations__):
        known = ", ".join(FitKeywords.__annotations__)
        raise TypeError(f"Unknown keyword {', '.join(sorted(unknown))}. Choose from: {known}.")
    return Selection.of(**selected), FitOptions.of(**given)
