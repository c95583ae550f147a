"""Shows the commands that run many jobs: `atlas` and `batch`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from .commands import Call, command
from .formats import Format, FormatOption
from .output import end_with, exit_if_incomplete, show_notes, show_result, showing_progress

if TYPE_CHECKING:
    import pandas as pd

MOST_REASONS_SHOWN = 5


@command("atlas", "mortdb.verbs.atlas:atlas")
def atlas(call: Call, *, format: FormatOption = Format.table) -> None:
    """Forecast and grade every population by cause, and write one page that shows them all.

    Example: mortdb atlas --to 2050
    """
    with showing_progress() as progress:
        frame = call(progress=progress)
    made, left_out = frame[frame["run"].notna()], frame[frame["last_year"].isna()]
    if format is not Format.table or not made.empty:
        show_result(frame, format, _display(made, call["to"]))
    for label, rows in (
        ("No forecast", frame[frame["status"] == "observed"]),
        ("Left out", left_out),
    ):
        if len(rows) <= MOST_REASONS_SHOWN:
            reasons = (f"{x.population}: {x.reason} {x.cure}" for x in rows.itertuples())
            show_notes(reasons, label=label)
    end_with(frame.attrs["findings"], frame.attrs["notes"], format)
    exit_if_incomplete(frame.attrs["failures"])


def _display(made: pd.DataFrame, to: int) -> pd.DataFrame:
    """Each forecast population's grade, years and life expectancy at birth."""
    years = made["first_year"].astype(str) + "-" + made["last_year"].astype(str)
    table = made[["population", "name", "grade"]].assign(years=years)
    for sex, people in (("female", "women"), ("male", "men")):
        table[f"{people}, last year"] = made[f"{sex}_last"].map("{:.1f}".format)
        table[f"{people}, {to}"] = made[f"{sex}_horizon"].map("{:.1f}".format)
    return table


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
