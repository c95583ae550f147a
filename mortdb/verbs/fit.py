"""Fit a model to a selection of the data, and store it as a run."""

from __future__ import annotations

import dataclasses
from typing import Annotated, Unpack

from mortdb.cautions import warn_of
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import with_held_scheme
from mortdb.database.losses import Losses
from mortdb.database.quality import selection_warnings
from mortdb.database.recodings import read_recodings
from mortdb.database.run_names import check_new_name, claim_name
from mortdb.database.stale import last_load
from mortdb.database.store import Store
from mortdb.inference.custom import resolve_model
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.models.specification import Specification
from mortdb.options import NewName, Option, Replace, Scheduler, WorkerCount, take, verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.reporting.findings.recodings import Recodings
from mortdb.results.storing import writing_runs
from mortdb.results.tables import run_tables, write_tables
from mortdb.runs.fitting import fit_run
from mortdb.runs.run import Run
from mortdb.selection import Selection, SelectionOptions
from mortdb.verbs.findings import fit_findings, read_names
from mortdb.wording import either

MODELS = (
    "mlg-lc (m0), m1, m2, m3, m4, mlg-ll (m5), mlg-trend, lee-carter, li-lee, nested-li-lee, "
    "cbd, cbd-m7, apc, renshaw-haberman, plat, coda, breakpoint, graduation or pspline."
) + either("", " A `Specification` of your own may stand for a name.")

ModelChoice = Annotated[str | Specification, Option(MODELS, "MODEL")]


class FitKeywords(SelectionOptions, ModelOptions, total=False):
    """The keywords that select the data, and those that shape the fit."""


@verb
def fit(
    store: Store,
    model: ModelChoice,
    *,
    name: NewName = None,
    replace: Replace = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    progress: OnProgress = None,
    **keywords: Unpack[FitKeywords],
) -> Run:
    """Fit a model, and store it in `runs`, `parameters`, `fitted` and `residuals`.

    The run's `findings` say how the fitted death rates moved.

        run = db.fit("mlg-lc", population="XEW", sex="female", years="1968-2005", name="m0")
    """
    chosen = resolve_model(model)
    selection, options = split_keywords(keywords)
    with store.reading() as connection:
        if name is not None:
            check_new_name(connection, name, replace=replace)
        selection = with_held_scheme(connection, selection)
        cube, load_seen = read_cube(connection, selection), last_load(connection)
        warnings = selection_warnings(connection, cube, selection.scheme, selection=selection)
        names = read_names(connection, selection.scheme)
        recodings = Recodings(cube, read_recodings(connection, cube))
    pool = Workers(workers, progress or no_progress, scheduler)
    run = fit_run(chosen, cube, selection, options, pool)
    findings = fit_findings(run, names, recodings)
    run = dataclasses.replace(run, warnings=tuple(warnings), findings=findings)
    run = store_run(store, run, name, load_seen, replace=replace)
    warn_of(run.warnings, run.cautions)
    return run


def store_run(store: Store, run: Run, name: str | None, load_seen: int, *, replace: bool) -> Run:
    """Store a run under `name`, or else its own. `load_seen` is `last_load` when it was read."""
    tables = run_tables(run)
    tables_by_run = {run.name if name is None else name: tables}
    with writing_runs(store, tables_by_run, load_seen, replace=replace) as connection:
        losses = Losses(connection, *tables_by_run)
        run = dataclasses.replace(run, name=claim_name(connection, name, run.name, replace=replace))
        write_tables(connection, run.name, tables)
        return dataclasses.replace(run, notes=(*run.notes, *losses.notes()))


def split_keywords(keywords: FitKeywords) -> tuple[Selection, FitOptions]:
    """Sort a fit's keywords into those that select the data and those that shape the model."""
    selection = Selection.of(**take(SelectionOptions, keywords))
    return selection, FitOptions.of(**take(ModelOptions, keywords))
