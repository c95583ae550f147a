"""`atlas`: every population's forecast by cause, graded, and one page that shows them all."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.outputs import guarding
from mortdb.database.run_names import some_names
from mortdb.database.store import Connection, Store
from mortdb.errors import IncompleteWarning, OutputError
from mortdb.jobs.atlas.entries import Entry, intact_runs, settle
from mortdb.jobs.atlas.series import LeftOut
from mortdb.jobs.atlas.summary import atlas_findings, read_summary
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.selection import Names, parse_names
from mortdb.signatures import explicit_keywords
from mortdb.verbs.atlas_jobs import REFUSED
from mortdb.verbs.atlas_plan import AtlasPlan
from mortdb.verbs.batch_runner import NAME_TAKEN, run_jobs
from mortdb.wording import command, flag

DEFAULT_HORIZON = 2050
DEFAULT_OUTPUT = "atlas.html"


@explicit_keywords
def atlas(
    store: Store,
    *,
    to: int = DEFAULT_HORIZON,
    output: str | Path | None = DEFAULT_OUTPUT,
    scheme: str | None = None,
    population: Names = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Forecast, backtest and grade every population, and write one page that shows them all.

    Returns a row for each population, with its grade and life expectancy, or the reason that it is
    left out. `status` is done, unchanged, left out or failed: a rerun does only what has changed.

        db.atlas(to=2050, output="atlas.html").attrs["findings"]

    Args:
        to: The last year to forecast.
        output: The HTML file to write. None stores the results, and writes no page.
        scheme: The grouping of causes. None means "six", or else the only one that the data have.
        population: One population or several. By default, all that have deaths.
        workers: The number of processes. None means one for each core.
        scheduler: The address of a Dask scheduler whose workers do the work instead.
        progress: A function to call with each step's name and, if known, its count and total.
    """
    progress = progress or no_progress
    pool, names = Workers(workers, progress, scheduler), parse_names(population)
    page = None if output is None else _page_path(output)
    with _guarding_page(store, page, output):  # refuse the page before the work, and not after it
        pass
    with store.reading() as connection:
        plan = AtlasPlan.read(connection, scheme, names, to)
        intact = intact_runs(connection, plan.scheme, plan.settings)
        with_scenarios = _runs_with_scenarios(connection)
    altered = {each.run for each in plan.entries} - intact
    jobs = run_jobs(store, plan.batch, dict(plan.readers()), pool, outdated=altered, warn=False)
    outcomes = {run: (status, error) for run, status, error in jobs.to_numpy().tolist()}
    statuses = {each.population: _conclude(each, outcomes) for each in plan.entries}

    progress("Grading")
    current = {
        run
        for entry in plan.entries
        for run in entry.runs
        if not entry.left_out and outcomes[run][0] in ("done", "unchanged")
    }
    with store.writing() as connection:
        settle(connection, plan.scheme, plan.batch, plan.entries, current, is_whole=not names)
        lost = sorted(with_scenarios - _runs_with_scenarios(connection))
        frame = read_summary(connection, plan.scheme, statuses)
    notes = (
        [f"These runs were renewed, and lost their scenarios: {some_names(lost)}."] if lost else []
    )
    failures = [f"{run}: {error}" for run, (_, error) in outcomes.items() if _is_fault(error)]
    findings = atlas_findings(frame, to)
    if page and current:
        from mortdb.reporting.atlas import write_atlas  # its templates are slow to import

        with _guarding_page(store, page, output):
            shown = tuple(statuses) if names else ()
            write_atlas(store, page, plan.scheme, shown, progress=progress)
        findings.append(f"The page is {page}.")
    elif page:
        findings.append("With no forecast to show, no page was written.")
    if not current:
        failures.append("No population could be forecast. The table atlas gives each one's cure.")
    warn_of(notes)
    warn_of(failures, category=IncompleteWarning)
    frame.attrs.update(notes=tuple(notes), failures=tuple(failures), findings=tuple(findings))
    return frame


def _conclude(entry: Entry, outcomes: dict[str, tuple[str, str | None]]) -> str:
    """The population's status. If its forecast was refused or failed, it is left out."""
    status, error = outcomes[entry.run]
    if status == "failed" and error:
        if error == NAME_TAKEN:
            reason = f"There is a run named '{entry.run}' that is not the atlas's."
            entry.left_out = LeftOut(reason, f"Delete that run with {command('runs delete')}.")
        elif _is_fault(error):
            entry.left_out = LeftOut(
                f"Its forecast failed: {error}", f"Run {command('atlas')} again."
            )
        else:
            cure = (
                f"Add more years, or choose an earlier {flag('--to')} or a coarser "
                f"{flag('--scheme')}."
            )
            entry.left_out = LeftOut(error.partition(" Try ")[0], cure)
    if any(_is_fault(outcomes[run][1]) for run in entry.runs):
        return "failed"
    if entry.left_out:
        return "left out"
    return "done" if any(outcomes[run][0] == "done" for run in entry.runs) else "unchanged"


def _is_fault(error: object) -> bool:
    """Whether a job failed for any reason but the model's refusal of its data."""
    return isinstance(error, str) and not error.startswith(REFUSED)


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
