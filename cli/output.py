"""How results and messages reach the terminal. Results go to stdout and notes to stderr."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd


def show_notes(notes: Iterable[str], label: str = "Note") -> None:
    for note in notes:
        typer.echo(f"{label}: {note}", err=True)


def show_frame(frame: pd.DataFrame, digits: int = 6) -> None:
    """Print a frame as a table, with missing values left blank."""
    cells = frame.astype(object).where(frame.notna(), None)
    show_table(list(map(str, frame.columns)), list(cells.itertuples(index=False)), digits)


def at_birth_and_65(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the youngest age in the data, and of age 65."""
    youngest = frame.groupby("cohort" if "cohort" in frame else "year")["age"].transform("min")
    return frame[(frame["age"] == youngest) | (frame["age"] == 65)]


def some_years(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first year, the last, and enough round years between to fit a screen."""
    years = frame["year"]
    step = next(step for step in (1, 5, 10, 20, 50, 100) if years.nunique() <= 6 * step)
    return frame[(years % step == 0) | years.isin([years.min(), years.max()])]


def show_table(columns: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 6) -> None:
    """Print aligned columns. Nothing is cut or wrapped, so the output can be searched."""
    lines = [list(columns), *([_format_cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    is_text = [any(isinstance(row[i], str) for row in rows) for i in range(len(columns))]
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
