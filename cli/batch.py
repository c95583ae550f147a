"""`mortdb batch`."""

import typer

from .commands import Call, command
from .findings import end_with
from .output import exit_if_incomplete, show_notes
from .progress import showing_progress


@command("batch", "mortdb.verbs.batch:batch")
def batch(call: Call) -> None:
    """Fit, forecast and backtest many populations. A rerun does only what is missing or outdated.

    Example: mortdb batch plan.toml
    """
    with showing_progress() as progress:
        jobs = call(progress=progress)
    counts = (
        f"{(jobs['status'] == each).sum()} {each}" for each in ("done", "unchanged", "failed")
    )
    typer.echo(f"Jobs: {', '.join(counts)}. They are listed in batch_jobs.")
    show_notes(jobs.attrs["notes"])
    end_with(jobs.attrs["findings"])
    exit_if_incomplete(jobs.attrs["failures"])
