"""`atlas`: every population's forecast by cause, graded, and one page that shows them all."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Annotated

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.compaction import free_bytes
from mortdb.database.outputs import guarding
from mortdb.database.run_names import some_names
from mortdb.database.store import Connection, Store
from mortdb.errors import DatabaseError, OutputError
from mortdb.jobs.atlas.entries import intact_runs, is_fault, settle
from mortdb.jobs.atlas.plan import AtlasPlan
from mortdb.jobs.atlas.summary import atlas_findings, read_summary
from mortdb.jobs.runner import failure_of, run_jobs
from mortdb.notes import Note
from mortdb.options import Option, Scheduler, WorkerCount, verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.selection import Names, parse_names
from mortdb.verbs.compact import compact
from mortdb.wording import either

DEFAULT_HORIZON = 2050
DEFAULT_OUTPUT = "atlas.html"
NOTABLE_GROWTH = 0.1  # of the file; after less, copying it would cost more than the atlas did
# Compacting pays once so many bytes lie unused, and this share of what the atlas added.
LEAST_GIVEN_BACK, LOOSE_SHARE = 2_000_000, 0.05


@verb
def atlas(
    store: Store,
    *,
    to: Annotated[int, Option("The last year to forecast.", "YEAR")] = DEFAULT_HORIZON,
    output: Annotated[
        str | Path | None,
        Option(f"The HTML page to write.{either('', ' None writes no page.')}", "FILE", short="-o"),
    ] = DEFAULT_OUTPUT,
    scheme: Annotated[
        str | None,
        Option(
            "The grouping of causes. Default: six and diseases, or else the data's only one.",
            "NAME",
        ),
    ] = None,
    population: Annotated[
        Names, Option("Codes, names or WHO's numbers. Default: all that have deaths.", "CODE")
    ] = (),
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    progress: OnProgress = None,
) -> pd.DataFrame:
    """Forecast, backtest and grade every population, and write one page that shows them all.

    Returns a row for each population, with its grade and life expectancy, or the reason that it has
    no forecast. `status` is done, unchanged, observed, left out or failed: a rerun does only what
    has changed.

        db.atlas(to=2050, output="atlas.html").attrs["findings"]
    """
    pool = Workers(workers, progress or no_progress, scheduler)
    return make_atlas(store, to, output, scheme, parse_names(population), pool)


def make_atlas(
    store: Store,
    to: int,
    output: str | Path | None,
    scheme: str | None,
    names: Sequence[str],
    pool: Workers,
    draws: int | None = None,
) -> pd.DataFrame:
    """The work of `atlas`, with any other number of paths than the usual."""
    progress = pool.progress
    page = None if output is None else _page_path(output)
    with _guarding_page(store, page, output):  # refuse the page before the work, and not after it
        pass
    with store.reading() as connection:
        size_before = store.path.stat().st_size
        plan = AtlasPlan.read(connection, scheme, names, to, draws)
        intact = intact_runs(connection, plan.settings)
        with_scenarios = _runs_with_scenarios(connection)
    altered = {each.run for each in plan.all_entries} - intact
    batches = {run: each.batch for each in plan.all_entries for run in each.runs}
    # The jobs' cautions go into the grades, and are not repeated as notes.
    outcomes, _, losses = run_jobs(store, batches, dict(plan.readers()), pool, outdated=altered)
    statuses = {each.population: each.conclude(outcomes) for each in plan.entries}

    progress("Grading")
    current = {
        run
        for entry in plan.all_entries
        for run in entry.runs
        if not entry.left_out and outcomes[run].status in ("done", "unchanged")
    }
    with store.writing() as connection:
        # A job that met a fault keeps its earlier run, with all that users have stored on it.
        kept = current | {run for run, each in outcomes.items() if each.failure and is_fault(each)}
        for entry in plan.entries:
            if entry.diseases and statuses[entry.population] == "failed":
                kept.update(entry.diseases.runs)
        settle(connection, plan.entries, kept, is_whole=not names)
        lost = sorted(with_scenarios - _runs_with_scenarios(connection))
        frame = read_summary(connection, plan.scheme, statuses, plan.with_diseases)
    _give_back_space(store, size_before)
    notes = [each for each in losses if each.is_caution]  # the measures that were not made again
    if lost:
        text = f"These runs left the atlas, and their scenarios went with them: {some_names(lost)}."
        notes.append(Note("results_lost", text, is_caution=True, is_for_reader=False))
    failures = [
        failure_of(run, each.failure)
        for run, each in outcomes.items()
        if each.failure and is_fault(each)
    ]
    findings = atlas_findings(frame, to)
    is_shown = bool(current) or any(each.observed for each in plan.entries)
    if page and is_shown:
        from mortdb.reporting.atlas import write_atlas  # its templates are slow to import

        with _guarding_page(store, page, output):
            # The default page is the whole atlas's, so a few populations never take its place.
            shown = tuple(statuses) if names and output != DEFAULT_OUTPUT else ()
            write_atlas(store, page, plan.scheme, shown, progress, with_diseases=plan.with_diseases)
        findings.append(f"The page is {page}.")
    elif page:
        findings.append("With nothing to show, no page was written.")
    if not is_shown:
        advice = "The table atlas gives each one's cure."
        failures.append(Note("incomplete", "No population could be forecast.", advice))
    warn_of(notes, failures)
    frame.attrs.update(notes=tuple(notes), failures=tuple(failures), findings=tuple(findings))
    return frame


def _give_back_space(store: Store, size_before: int) -> None:
    """Compact a file that has grown much, as each write leaves its tables' old ends unused."""
    if store.path.stat().st_size < (1 + NOTABLE_GROWTH) * size_before:
        return
    with suppress(DatabaseError):  # the file is then as it was, and only larger than it need be
        with store.reading() as connection:
            free, size = free_bytes(connection)
        if free >= max(LEAST_GIVEN_BACK, LOOSE_SHARE * (size - size_before)):
            compact(store)


def _page_path(output: str | Path) -> Path:
    """Refuse a place that cannot take the page, before the work and not after it."""
    path = Path(output).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise OutputError(f"Cannot write the page to {path}. Name a file that ends in .html.")
    if not path.parent.is_dir():
        raise OutputError(f"Cannot write the page to {path}, because its folder does not exist.")
    return path


def _guarding_page(
    store: Store, page: Path | None, output: str | Path | None
) -> AbstractContextManager[None]:
    """Guard the page, which counts as named by the user unless `output` is the default."""
    chosen = [page] if page and page.name == DEFAULT_OUTPUT else []
    return guarding(store, named=None if output == DEFAULT_OUTPUT else page, chosen=chosen)


def _runs_with_scenarios(connection: Connection) -> set[str]:
    return {run for (run,) in connection.execute("select distinct run from scenarios").fetchall()}
