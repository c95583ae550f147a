"""`mortdb batch`."""

from pathlib import Path
from typing import Annotated

import typer

from .findings import end_with
from .options import Scheduler, Workers, store_of
from .output import exit_if_incomplete, show_notes
from .progress import showing_progress


def batch(
    context: typer.Context,
    plan: Annotated[Path, typer.Argument(metavar="PLAN.toml")],
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit, forecast and backtest many populations. A rerun does only what is missing or outdated.

    Example: mortdb batch plan.toml
    """
    from mortdb.verbs.batch import batch

    with showing_progress() as progress:
        jobs = batch(
            store_of(context), plan, workers=workers, scheduler=scheduler, progress=progress
        )
    counts = (
        f"{(jobs['status'] == each).sum()} {each}" for each in ("done", "unchanged", "failed")
    )
    typer.echo(f"Jobs: {', '.join(counts)}. They are listed in batch_jobs.")
    show_notes(jobs.attrs["notes"])
    end_with(jobs.attrs["findings"])
    exit_if_incomplete(jobs.attrs["failures"])
