"""How results reach the terminal on stdout, and notes and progress on stderr."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from mortdb.notes import Note
from mortdb.progress import Progress
from mortdb.wording import for_terminal

from .formats import Format, write_rows

if TYPE_CHECKING:
    import pandas as pd


def show_notes(notes: Iterable[str], label: str = "Note") -> None:
    for note in notes:
        text = note.message if isinstance(note, Note) else for_terminal(note)
        typer.echo(f"{label}: {text}", err=True)


def end_with(
    findings: Sequence[str], notes: Iterable[str] = (), format: Format = Format.table
) -> None:
    """Print each note once, and then the findings, so that the answer is last on the screen."""
    show_notes(dict.fromkeys(notes))
    if findings:
        say("\n".join(["", *findings]), format)


def exit_if_incomplete(failures: Sequence[str]) -> None:
    """End a command that did only part of its work: say what was not done, and exit with 1."""
    if failures:
        show_notes(failures, label="Failed")
        raise typer.Exit(1)


def say(text: str, format: Format) -> None:
    """Print sentences: on stdout beside a table, and on stderr beside CSV or JSON."""
    typer.echo(for_terminal(text), err=format is not Format.table)


def show_result(
    frame: pd.DataFrame, format: Format, display: pd.DataFrame | None = None, digits: int = 6
) -> None:
    """Print a command's result. Call it once, so that CSV or JSON is one document.

    CSV and JSON hold `frame`, which is tidy and at full precision. A table shows `display`, a
    pivoted, thinned or rounded form of it, where there is one.
    """
    if format is Format.table:
        show_frame(frame if display is None else display, digits)
    else:
        write_rows(list(map(str, frame.columns)), _rows(frame), format)


def show_frame(frame: pd.DataFrame, digits: int = 6) -> None:
    """Print a frame as a table, with missing values left blank."""
    show_table(list(map(str, frame.columns)), list(_rows(frame)), digits)


def _rows(frame: pd.DataFrame) -> Iterable[Sequence[Any]]:
    """The rows as Python's own values, with None where one is missing."""
    cells = frame.astype(object).where(frame.notna(), None)
    for row in cells.itertuples(index=False, name=None):
        yield [value.tolist() if hasattr(value, "tolist") else value for value in row]


def show_table(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 6, n_labels: int = 0
) -> None:
    """Print aligned columns. Nothing is cut or wrapped, so the output can be searched.

    With `n_labels`, the columns after so many are figures, even if they are formatted already.
    """
    lines = [list(columns), *([_format_cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    is_text = [any(isinstance(row[i], str) for row in rows) for i in range(len(columns))]
    if n_labels:
        is_text = [place < n_labels for place in range(len(columns))]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        padded = (cell.ljust(width) if left else cell.rjust(width) for cell, width, left in cells)
        typer.echo("  ".join(padded).rstrip())


def _format_cell(value: Any, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if abs(value) >= 1e4:
            return f"{value:.2f}".removesuffix(".00")
        return f"{value:.{digits}g}"
    return str(value)


@contextmanager
def working(step: str) -> Iterator[Progress]:
    """`showing_progress`, with a spinner in a terminal until the work reports a step of its own."""
    with showing_progress() as progress:
        if sys.stderr.isatty():
            progress(step)
        yield progress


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
