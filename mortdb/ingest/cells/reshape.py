"""Makes a table from another's cells, so that errors still name the line of the file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.ingest.cells.table import Table, column_key


@dataclass
class ReshapedTable(Table):
    """A table whose rows are not the file's lines. Two functions lead back to the file."""

    find_line: Callable[[int], int] = field(kw_only=True)
    find_heading: Callable[[int, str], str | None] = field(kw_only=True)

    def line_of(self, row: int) -> int:
        return max(self.find_line(row), self.header_line)

    def heading_at(self, row: int, column: str) -> str:
        return self.find_heading(row, column) or self.heading(column)


def cells_of(table: Table) -> dict[str, pd.Series]:
    """Return the table's cells by heading, less the columns that have none."""
    return {table.heading(key): table.texts(key) for key in table.columns if key}


def columns_in_order(table: Table) -> list[tuple[str, pd.Series]]:
    """Return each heading with its cells, for a table in which headings may repeat."""
    return [(heading, table.cells[position]) for position, heading in enumerate(table.headings)]


def from_cells(table: Table, cells: Mapping[str, pd.Series | str]) -> Table:
    """Return a table of `cells`, by heading. They keep the index of `table`, or a part of it."""
    return reshaped(
        table,
        pd.DataFrame(dict(cells)),
        table.line_of,
        lambda row, column: table.heading_at(row, column) if column in table.columns else None,
    )


def with_columns(table: Table, cells: Mapping[str, pd.Series | str]) -> Table:
    """Return the table with more columns, by heading. Each replaces any column of that name."""
    replaced = set(map(column_key, cells))
    kept = {name: old for name, old in cells_of(table).items() if column_key(name) not in replaced}
    return from_cells(table, {**kept, **cells})


def unpivot(table: Table, labels: Mapping[str, str], heading: str, value_heading: str) -> Table:
    """Turn columns, such as one for each year or age, into rows.

    `labels` maps the key of each such column to its label, which goes in the new column `heading`.
    Its cells go in the new column `value_heading`.
    """
    kept = {table.heading(k): table.texts(k) for k in table.columns if k and k not in labels}
    columns = [
        WideColumn(table.heading(key), table.texts(key), {heading: label}, value_heading)
        for key, label in labels.items()
    ]
    return melt(table, kept, columns)


class WideColumn(NamedTuple):
    """A column of numbers whose heading says what they count, such as males in 2020."""

    heading: str
    cells: pd.Series
    labels: Mapping[str, str]  # by the heading of the new column that takes each
    value_heading: str  # of the new column that takes the cells


def melt(table: Table, kept: Mapping[str, pd.Series], columns: Sequence[WideColumn]) -> Table:
    """Make a row from each line for each set of labels. Row k of line n has index n * sets + k."""
    new_headings = list(columns[0].labels)
    labels = [tuple(column.labels[name] for name in new_headings) for column in columns]
    places = {each: place for place, each in enumerate(dict.fromkeys(labels))}
    lines, count = columns[0].cells.index.to_numpy(), len(places)
    values = {
        name: np.full((len(lines), count), "", dtype=object)
        for name in dict.fromkeys(column.value_heading for column in columns)
    }
    origins = {}
    for column, own in zip(columns, labels, strict=True):
        values[column.value_heading][:, places[own]] = column.cells.to_numpy(dtype=object)
        for name in (column.value_heading, *new_headings):
            origins[places[own], column_key(name)] = column.heading
    frame = pd.DataFrame(
        {heading: cells.array.repeat(count) for heading, cells in kept.items()}
        | {heading: grid.ravel() for heading, grid in values.items()},
        index=(lines[:, None] * count + np.arange(count)).ravel(),
    )
    for heading, texts in zip(new_headings, zip(*places, strict=True), strict=True):
        frame[heading] = np.tile(np.array(texts, dtype=object), len(lines))
    return reshaped(
        table,
        frame,
        lambda row: table.line_of(row // count),
        lambda row, column: origins.get((row % count, column)),
    )


def categories_in(cells: pd.Series) -> pd.Series:
    """Return the cells as categories that all occur. pandas sorts the cells to find those."""
    cells = cells.astype("category")
    texts = cells.cat.categories
    uses = np.bincount(cells.cat.codes.to_numpy(dtype=int) + 1, minlength=len(texts) + 1)[1:]
    return cells if uses.all() else cells.cat.set_categories(texts[uses > 0])


def reshaped(
    table: Table,
    frame: pd.DataFrame,
    find_line: Callable[[int], int],
    find_heading: Callable[[int, str], str | None] = lambda row, column: None,
) -> Table:
    """Return a table of the frame's cells, with the title, footer and notes of `table`."""
    built = ReshapedTable(
        table.sheet,
        table.header_line,
        list(frame.columns),
        table.title,
        table.notes,
        table.title_lines,
        table.footer,
        find_line=find_line,
        find_heading=find_heading,
    )
    built.cells = pd.DataFrame(
        {position: categories_in(frame[heading]) for position, heading in enumerate(frame)}
    )
    return built
