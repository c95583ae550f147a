"""`batch`: populations × sexes × models × backtest origins, from a plan."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.config.plan_file import Plan, read_plan
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import assumed_scheme_notes, with_held_scheme, with_held_sexes
from mortdb.database.holdouts import read_split, windows
from mortdb.database.populations import held_population
from mortdb.database.source_rows import RowReader, SharedRows
from mortdb.database.store import Connection, Store
from mortdb.errors import IncompleteWarning, InputError, SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.runs.backtesting import BASELINE
from mortdb.selection import Selection
from mortdb.signatures import explicit_keywords
from mortdb.verbs.batch_findings import batch_findings
from mortdb.verbs.batch_job import Job
from mortdb.verbs.batch_options import Share, share_options
from mortdb.verbs.batch_runner import JobReader, run_jobs
from mortdb.verbs.fit import split_keywords

MAX_JOBS = 20_000


@explicit_keywords
def batch(
    store: Store,
    plan: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the plan's jobs that are missing, have failed, or rest on changed data or methods.

    Returns each job's `run`, its `status` (done, unchanged or failed) and any `error`.

        db.batch("plan.toml")

    Args:
        plan: The TOML file of the plan. docs/atlas.md gives its keys.
        workers: The number of processes. None means one for each core.
        scheduler: The address of a Dask scheduler whose workers do the work instead.
        progress: A function to call with each step's name and, if known, its count and total.
    """
    parsed = read_plan(Path(plan).expanduser())
    keywords: Any = parsed.fit | {"population": "any", "sex": parsed.sexes, "seed": parsed.seed}
    selected, options = split_keywords(keywords)
    models, notes = share_options(parsed, options)
    on_schemes: dict[str, set[str]] = {}  # each note, and the populations that it is true of
    pool = Workers(workers, progress or no_progress, scheduler)
    with store.reading() as connection:
        readers = dict(_job_readers(connection, parsed, selected, models, on_schemes))
    frame = run_jobs(store, parsed.name, readers, pool)
    notes = [*notes, *(f"{', '.join(sorted(of))}: {note}" for note, of in on_schemes.items())]
    frame.attrs["notes"] = tuple(dict.fromkeys([*notes, *frame.attrs["notes"]]))
    with store.reading() as connection:
        stored = frame.loc[frame["status"] != "failed", "run"].tolist()
        frame.attrs["findings"] = batch_findings(connection, stored)
    failures = [f"{x.run}: {x.error}" for x in frame.itertuples() if x.status == "failed"]
    if frame.empty:
        failures.append("The plan has no jobs, because no population has deaths. Load some first.")
    frame.attrs["failures"] = tuple(failures)
    warn_of(failures, category=IncompleteWarning)
    return frame


@dataclass
class _Case:
    """One population, sex and origin of a plan. Its jobs, one to a model, share their data."""

    plan: Plan
    selection: Selection
    origin: int | None
    on_schemes: dict[str, set[str]]  # shared by all cases, each of which adds to it
    read_rows: RowReader
    template: Job | None = None

    def job(self, name: str, model: str, share: Share | None, connection: Connection) -> Job:
        """The job of one model, with its share of the plan's options. The baseline has none."""
        plan = self.plan
        if self.template is None:
            self.template = _job_template(
                connection, self.selection, self.origin, plan.horizon, self.read_rows
            )
            for note in assumed_scheme_notes(connection, self.template.selection):
                self.on_schemes.setdefault(note, set()).update(self.selection.populations)
        job = replace(self.template, name=name, model=model)
        if share is None:
            no_method = ForecastSettings(plan.forecast_to or 0, None, plan.seed, plan.draws)
            return replace(job, settings=no_method)
        return job.with_choices(*share)


def _job_readers(
    connection: Connection,
    plan: Plan,
    selected: Selection,
    models: dict[str, Share],
    on_schemes: dict[str, set[str]],
) -> Iterator[tuple[str, JobReader]]:
    """Each job's name, with the function that reads its data."""
    populations = plan.populations
    if [each.lower() for each in populations] == ["all"]:
        rows = connection.execute("from populations where first_year is not null order by 1")
        populations = tuple(row[0] for row in rows.fetchall())
    origins: list[int | None] = [*plan.origins]
    if plan.forecast_to or not plan.origins:
        origins.insert(0, None)  # a fit to all the years, which is no backtest
    if len(populations) * len(selected.sexes) * len(origins) * len(models) > MAX_JOBS:
        raise InputError(f"The plan has over {MAX_JOBS:,} jobs. Split it into several.")

    read_rows = SharedRows(selected.source_sexes)
    for population in populations:
        own = replace(selected, populations=(population,))
        with suppress(SelectionError):  # each of an unknown population's jobs fails, and says why
            population = held_population(connection, population)
            own = with_held_sexes(connection, replace(own, populations=(population,)))
        for sex, origin in product(own.sexes, origins):
            selection = replace(own, sexes=(sex,), are_sexes_open=False)
            case = _Case(plan, selection, origin, on_schemes, read_rows)
            for model in dict.fromkeys([*models, BASELINE] if origin else models):
                name = f"{plan.name}-{model}-{population.lower()}-{sex}"
                if origin:
                    name += f"-{origin}"
                share = None if model == BASELINE else models[model]
                yield name, partial(case.job, name, model, share)


def _job_template(
    connection: Connection,
    selection: Selection,
    origin: int | None,
    horizon: int,
    read_rows: RowReader,
) -> Job:
    """Read the data of one population, sex and origin, as a job with no name or model yet."""
    selection = with_held_scheme(connection, selection)
    if origin is None:
        cube = read_cube(connection, selection, read_rows=read_rows)
        return Job("", "", selection, FitOptions(), None, cube)
    first, [window] = windows(connection, selection, None, origin, 1, horizon, read_rows)
    known, training, holdout = read_split(connection, selection, first, window, read_rows)
    return Job("", "", known, FitOptions(), None, training, holdout)
