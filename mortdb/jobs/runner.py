"""Runs a plan's jobs. It reads the next ones and stores the last ones while the workers fit."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import pandas as pd

from mortdb.database.losses import Losses
from mortdb.database.quality import read_findings, selection_warnings
from mortdb.database.run_names import check_new_name, delete_run
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import MortdbError
from mortdb.jobs.job import Finished, Job, run_job
from mortdb.measures.renewal import StoredWork
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.results.storing import writing_runs
from mortdb.results.tables import Tables, write_runs

SECONDS_BETWEEN_WRITES = 20.0  # each write compresses every table's last rows again
JOBS_PER_READ = 24
# The workers are idle during the last write. So that it is short, the finished jobs are also
# written when this many are still to finish.
LAST_JOBS = 8
NAME_TAKEN = Note(
    "name_taken", "A run of this name is not the batch's.", "Give the plan another name."
)

# Reads one job's data, or raises a MortdbError that says why it cannot be done. It returns
# None if the data call for no such job.
JobReader = Callable[[Connection], Job | None]


class JobOutcome(NamedTuple):
    """What became of one job."""

    status: str  # done, unchanged, skipped or failed
    failure: Note | None = None  # of the kind name_taken, no_data, refused or fault


class BatchOutcome(NamedTuple):
    """What became of all the jobs."""

    jobs: dict[str, JobOutcome]  # by their runs' names
    cautions: list[Note]  # on the data, fits and forecasts of the jobs that were done
    losses: list[Note]  # on results that went with the runs that were replaced


def run_jobs(
    store: Store,
    batch: str | Mapping[str, str],
    readers: dict[str, JobReader],
    pool: Workers,
    *,
    outdated: Collection[str] = (),
) -> BatchOutcome:
    """Run the jobs, by their runs' names, that are missing, have failed or are out of date.

    `batch` is their name in `batch_jobs`, or each job's.
    `readers` is emptied as the work goes on, which frees the data that they have read. The
    `outdated` jobs are done whatever their signatures.
    """
    batches = dict.fromkeys(readers, batch) if isinstance(batch, str) else batch
    with store.reading() as connection:
        for name in set(batches.values()):
            check_new_name(connection, name, replace=True)
        held = connection.execute(
            "select run, signature, is_stale from runs left join batch_jobs using (run)"
        ).fetchall()
        signatures = {name: signature for name, signature, _ in held}
        stale = {*outdated, *(name for name, _, is_stale in held if is_stale)}
        state = _Batch(store, batches, last_load(connection), signatures, stale)
    names, written_at = list(readers), time.monotonic()
    try:
        results = pool.streamed(run_job, state.jobs_to_do(readers))
        pool.progress("Running the jobs", 0, len(names))
        for done, (job, result) in enumerate(results, 1):
            state.record(job, result)
            total = len(names) - state.n_skipped
            pool.progress("Running the jobs", done, total)
            is_near_end = total - done == LAST_JOBS and len(state.finished) > LAST_JOBS
            if is_near_end or time.monotonic() > written_at + SECONDS_BETWEEN_WRITES:
                state.store_finished()
                written_at = time.monotonic()
    finally:
        state.store_finished()
    jobs = {name: state.outcomes[name] for name in names}
    return BatchOutcome(jobs, state.cautions, state.losses)


def failure_of(run: str, failure: Note) -> Note:
    """A job's failure as it is listed among those of other jobs."""
    return Note("incomplete", f"{run}: {failure.text}", failure.advice)


@dataclass
class _Batch:
    """What has become of each job so far, and the results that wait to be stored."""

    store: Store
    batches: Mapping[str, str]  # each job's name in `batch_jobs`
    load_seen: int
    signatures: dict[str, str | None]  # of the stored runs; None if no job made the run
    stale: set[str]
    outcomes: dict[str, JobOutcome] = field(default_factory=dict)
    finished: dict[str, Tables] = field(default_factory=dict)
    cautions: list[Note] = field(default_factory=list)
    losses: list[Note] = field(default_factory=list)
    n_skipped: int = 0  # jobs that no worker gets

    def jobs_to_do(self, readers: dict[str, JobReader]) -> Iterator[list[Job]]:
        """The jobs, a few at a time. Between lists the database is closed, and can be written."""
        waiting = ((name, readers.pop(name)) for name in list(readers))
        size = JOBS_PER_READ // 4  # the workers start sooner on a short first list
        while some := list(islice(waiting, size)):
            with self.store.reading() as connection:
                read = (self._read(connection, name, reader) for name, reader in some)
                jobs = _with_warnings(connection, [job for job in read if job])
            self.n_skipped += len(some) - len(jobs)
            size = JOBS_PER_READ
            yield jobs

    def record(self, job: Job, result: Finished | Note) -> None:
        """Note a worker's result: the rows to store, or why there are none."""
        if isinstance(result, Note):
            self._fail(job.name, result)
            return
        self.outcomes[job.name] = JobOutcome("done")
        self.finished[job.name] = {**result.tables, **self._job_row(job.name, job.signature)}
        self.cautions += [*job.warnings, *result.cautions]
        self.losses += result.losses

    def store_finished(self) -> None:
        """Store the finished jobs in one transaction. A failed job keeps any earlier run."""
        runs, self.finished = self.finished, {}
        if not runs:
            return
        with writing_runs(self.store, runs, self.load_seen, replace=True) as connection:
            held = {name for (name,) in connection.execute("select run from runs").fetchall()}
            losses = Losses(connection, *runs, are_measures_renewed=True)
            if renewed := [x for x, tables in runs.items() if "runs" in tables and x in held]:
                delete_run(connection, *renewed)
            write_runs(connection, runs)
            self.losses += losses.notes()

    def _read(self, connection: Connection, name: str, reader: JobReader) -> Job | None:
        """The job, unless it cannot be done or need not be."""
        if name in self.signatures and self.signatures[name] is None:
            self.outcomes[name] = JobOutcome("failed", NAME_TAKEN)
            return None
        try:
            job = reader(connection)
        except MortdbError as error:
            self._fail(name, Note("no_data", error.text))
            return None
        if job is None:
            self.outcomes[name] = JobOutcome("skipped")
            return None
        if name not in self.stale and self.signatures.get(name) == job.signature:
            self.outcomes[name] = JobOutcome("unchanged")
            return None
        is_held = name in self.signatures
        return replace(job, work=StoredWork.read(connection, name)) if is_held else job

    def _fail(self, name: str, failure: Note) -> None:
        self.outcomes[name] = JobOutcome("failed", failure)
        self.finished[name] = self._job_row(name, "", failure.message)

    def _job_row(self, name: str, signature: str, error: str | None = None) -> Tables:
        row = {"batch": self.batches[name], "signature": signature, "error": error}
        return {"batch_jobs": pd.DataFrame([row])}


def _with_warnings(connection: Connection, jobs: list[Job]) -> list[Job]:
    """Add to each job the findings of `check` that touch its data."""
    if not jobs:
        return jobs
    findings = read_findings(connection, sorted({x for job in jobs for x in job.cube.populations}))
    warned = []
    for job in jobs:
        scheme = job.selection.scheme
        lines = selection_warnings(
            connection, job.cube, scheme, selection=job.selection, findings=findings
        )
        warned.append(replace(job, warnings=tuple(lines)))
    return warned
