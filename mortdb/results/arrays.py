"""A run's data and estimates as .npy blobs: exact, and with nothing to unpickle."""

from __future__ import annotations

from dataclasses import fields
from io import BytesIO
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection as Connection
from numpy.typing import NDArray

from mortdb.cube import Cube
from mortdb.models.protocol import FittedModel


def array_rows(model: FittedModel) -> list[tuple[str, str, bytes]]:
    """The owner, name and contents of each row of `run_arrays`."""
    cube = {each.name: getattr(model.source, each.name) for each in fields(Cube)}
    return [
        (owner, name, _encode(value))
        for owner, values in (("cube", cube), ("model", model.state()))
        for name, value in values.items()
        if value is not None
    ]


def read_arrays(connection: Connection, run: str, owner: str) -> dict[str, NDArray[Any]]:
    rows = connection.execute(
        "select name, npy from run_arrays where run = ? and owner = ?", [run, owner]
    ).fetchall()
    return {name: np.load(BytesIO(npy), allow_pickle=False) for name, npy in rows}


def read_run_cube(connection: Connection, run: str) -> Cube:
    arrays = read_arrays(connection, run, "cube")
    return Cube(**{name: _cube_field(array) for name, array in arrays.items()})


def _encode(value: Any) -> bytes:
    buffer = BytesIO()
    np.save(buffer, np.asarray(value), allow_pickle=False)
    return buffer.getvalue()


def _cube_field(array: NDArray[Any]) -> Any:
    """Restore a stored field to its type: an array, a tuple of labels, or a number."""
    if array.ndim > 1:
        return array
    return tuple(array.tolist()) if array.ndim else array.item()
