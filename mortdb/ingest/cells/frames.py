"""Converts pandas, Polars, Arrow and Parquet tables to the rows of text that readers take."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import Row, Sheet, cell_text, sheets
from mortdb.ingest.cells.table import CHUNK_ROWS
from mortdb.ingest.cells.unpack import InputFile, literal_path

FRAME_NAME = "data frame"
MAX_PARQUET_CELLS = 200_000_000


def as_pandas(table: object) -> pd.DataFrame | None:
    """Return a pandas, Polars or Arrow table as a pandas frame, and None for anything else.

    A Polars LazyFrame is collected. Decimal columns from Polars or Arrow become floats.
    """
    if isinstance(table, pd.DataFrame):
        return table
    # Neither library is a dependency. A caller who holds such a table has already imported it.
    polars, arrow = sys.modules.get("polars"), sys.modules.get("pyarrow")
    if polars and isinstance(table, polars.DataFrame | polars.LazyFrame):
        columns = table.lazy().collect().get_columns()
        return pd.DataFrame({column.name: _polars_values(column) for column in columns})
    if arrow and isinstance(table, arrow.Table | arrow.RecordBatch):
        frame = table.to_pandas()
        decimals = [field.name for field in table.schema if arrow.types.is_decimal(field.type)]
        return frame.astype({name: float for name in decimals if name in frame})
    return None


def _polars_values(column: Any) -> np.ndarray | list[Any]:
    """Convert one Polars column without `to_pandas`, which needs pyarrow."""
    if column.dtype.is_decimal():
        return column.cast(float).to_numpy()
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()


def sheets_in(file: InputFile, encoding: str | None = None) -> Iterator[list[Sheet]]:
    """Yield the ways to split each sheet into cells, as `sheets` does, but read Parquet too."""
    with file.path.open("rb") as stream:
        is_parquet = stream.read(4) == b"PAR1"
    if is_parquet:
        yield [frame_sheet(file.name, _read_parquet(file))]
    else:
        yield from sheets(file, encoding)


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """Return a frame as rows of text. The header is row 0, so the data starts at row 1."""
    if levels := [level for level in frame.index.names if level and level not in frame.columns]:
        frame = frame.reset_index(levels)

    def rows() -> Iterator[Row]:
        yield 0, [str(heading) for heading in frame.columns]
        for start in range(0, len(frame), CHUNK_ROWS):  # many callers stop at the opening rows
            chunk = frame.iloc[start : start + CHUNK_ROWS]
            columns = [column_texts(column).tolist() for _, column in chunk.items()]
            yield from enumerate(map(list, zip(*columns, strict=True)), start + 1)

    return Sheet(name, rows, frame=frame)


def as_file(sheet: Sheet) -> InputFile:
    """Describe a frame as a file, with a checksum of its cells, for the table `sources`."""
    digest = hashlib.sha256()
    for _, cells in sheet.rows():
        digest.update("\t".join([*cells, "\n"]).encode(errors="replace"))
    return InputFile(sheet.name, Path(), digest.hexdigest(), digest.hexdigest(), is_named=True)


def column_texts(column: pd.Series) -> pd.Categorical:
    """Convert a column to text, formatting each distinct value once."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that hold lists
        codes, values = pd.factorize(column.astype(str))
    # A missing cell has code -1, and so takes the blank at the end.
    return pd.Categorical([*map(cell_text, values.tolist()), ""]).take(codes)


def _read_parquet(file: InputFile) -> pd.DataFrame:
    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            table = connection.read_parquet(literal_path(file.path), hive_partitioning=False)
            if len(table) * len(table.columns) > MAX_PARQUET_CELLS:
                raise InputError(
                    f"{file.name} is over the limit of {MAX_PARQUET_CELLS:,} cells. Split it."
                )
            return table.df()
    except duckdb.Error as error:
        raise InputError(f"{file.name} is cut off or damaged. Save or copy it again.") from error
