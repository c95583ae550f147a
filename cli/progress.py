"""Shows the library's progress on stderr."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from mortdb.progress import Progress


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A callback that draws a bar in a terminal, and elsewhere writes a line for each step."""
    if not sys.stderr.isatty():
        yield _line_for_each_step()
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),  # file names may hold brackets
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as display:

        def report(step: str, done: int = 0, total: int | None = None) -> None:
            for task in display.tasks:
                if task.description == step:
                    display.update(task.id, completed=done)
                    return
                display.remove_task(task.id)
            display.add_task(step, completed=done, total=total)

        yield report


def _line_for_each_step() -> Progress:
    current = None

    def report(step: str, done: int = 0, total: int | None = None) -> None:
        nonlocal current
        if step != current:
            current = step
            typer.echo(step, err=True)

    return report
