"""`batch`: populations × sexes × models × backtest origins, from a plan."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from mortdb.analysis.backtesting import BASELINE
from mortdb.config.plan_file import Plan, read_plan
from mortdb.database.cubes import read_cube
from mortdb.database.holdouts import read_split, windows
from mortdb.database.populations import held_population
from mortdb.database.quality import selection_warnings
from mortdb.database.run_names import check_new_name, delete_run
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import InputError, MortdbError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.results.storing import writing_runs
from mortdb.results.tables import Tables, write_tables
from mortdb.selection import Selection
from mortdb.verbs.batch_job import Job, run_job
from mortdb.verbs.fit import split_keywords

MAX_JOBS = 20_000
SECONDS_BETWEEN_WRITES = 10.0


def batch(
    store: Store,
    plan: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the plan's jobs that are missing, have failed, or rest on changed data.

    Returns each job's `run`, its `status` (done, unchanged or failed) and any `error`.

        db.batch("plan.toml")
    """
    read, progress = read_plan(Path(plan).expanduser()), progress or no_progress
    pool, jobs = Workers(workers, progress, scheduler), []
    errors: dict[str, str | None] = {}
    with store.reading() as connection:
        check_new_name(connection, read.name, replace=True)
        seen = last_load(connection)
        held = connection.execute(
            "select run, signature, is_stale from runs left join batch_jobs using (run)"
        ).fetchall()
        current = {(run, signature) for run, signature, is_stale in held if not is_stale}
        foreign = {run for run, signature, _ in held if signature is None}
        for name, job in _jobs(connection, read, progress):
            errors[name] = job if isinstance(job, str) else None
            if name in foreign:
                errors[name] = "A run of this name is not the batch's. Give the plan another name."
            elif isinstance(job, Job) and (name, job.signature) not in current:
                warnings = selection_warnings(connection, job.cube, job.selection.scheme)
                jobs.append(replace(job, warnings=tuple(warnings)))

    def record(job: Job | None, error: str | None = None) -> Tables:
        row = {"batch": read.name, "signature": job.signature if job else "", "error": error}
        return {"batch_jobs": pd.DataFrame([row])}

    finished = {
        name: record(None, why) for name, why in errors.items() if why and name not in foreign
    }
    written_at = time.monotonic()
    try:
        for number, result in pool.as_finished(run_job, jobs, f"Running {len(jobs):,} jobs"):
            job = jobs[number]
            if isinstance(result, str):
                errors[job.name], finished[job.name] = result, record(None, result)
            else:
                finished[job.name] = {**result, **record(job)}
            if time.monotonic() > written_at + SECONDS_BETWEEN_WRITES:
                _store(store, finished, seen)
                written_at = time.monotonic()
    finally:
        _store(store, finished, seen)
    done = {job.name for job in jobs}
    rows = [
        (n, "failed" if e else "done" if n in done else "unchanged", e) for n, e in errors.items()
    ]
    return pd.DataFrame(rows, columns=["run", "status", "error"])


def _store(store: Store, finished: dict[str, Tables], seen: int) -> None:
    """Empties `finished`. A job that failed leaves its earlier run, if it had one."""
    runs = {name: finished.pop(name) for name in [*finished]}
    if not runs:
        return
    with writing_runs(store, runs, seen, replace=True) as connection:
        held = {name for (name,) in connection.execute("select run from runs").fetchall()}
        for name, tables in runs.items():
            if "runs" in tables and name in held:
                delete_run(connection, name)
            write_tables(connection, name, tables)


def _jobs(
    connection: Connection, plan: Plan, progress: Progress
) -> Iterator[tuple[str, Job | str]]:
    """Each job's name, with the job or with why its data cannot be read."""
    models = list(dict.fromkeys(find_model(each).name for each in plan.models))
    populations = plan.populations
    if [each.lower() for each in populations] == ["all"]:
        rows = connection.execute("from populations where first_year is not null order by 1")
        populations = tuple(row[0] for row in rows.fetchall())
    keywords: Any = plan.fit | {"population": "any", "sex": plan.sexes, "seed": plan.seed}
    selected, options = split_keywords(keywords)
    origins = [None] * bool(plan.forecast_to or not plan.origins) + [*plan.origins]
    cases = list(product(populations, selected.sexes, origins))
    if len(cases) * len(models) > MAX_JOBS:
        raise InputError(f"The plan has over {MAX_JOBS:,} jobs. Split it into several.")
    settings = ForecastSettings(plan.forecast_to or 0, plan.method, plan.seed, plan.draws)

    for done, (population, sex, origin) in enumerate(cases, 1):
        progress("Reading the data", done, len(cases))
        try:
            population = held_population(connection, population)
            selection = replace(selected, populations=(population,), sexes=(sex,))
            found: Job | str = _read(connection, selection, options, settings, origin, plan.horizon)
        except MortdbError as error:
            found = str(error)
        for model in dict.fromkeys([*models, *[BASELINE] * bool(origin)]):
            name = f"{plan.name}-{model}-{population.lower()}-{sex}" + f"-{origin}" * bool(origin)
            if isinstance(found, str):
                yield name, found
            elif model == BASELINE:
                plain = replace(settings, method=None)
                yield (
                    name,
                    replace(found, name=name, model=model, options=FitOptions(), settings=plain),
                )
            else:
                yield name, replace(found, name=name, model=model)


def _read(
    connection: Connection,
    selection: Selection,
    options: FitOptions,
    settings: ForecastSettings,
    origin: int | None,
    horizon: int,
) -> Job:
    """A job that lacks only its name and model."""
    if origin is None:
        cube = read_cube(connection, selection)
        options = options.within(cube.years)  # not every population has the years left out
        return Job("", "", selection, options, settings if settings.to else None, cube)
    first, [window] = windows(connection, selection, None, origin, 1, horizon)
    known, training, holdout = read_split(connection, selection, first, window)
    return Job("", "", known, options, replace(settings, to=0), training, holdout)
