"""A run's data and estimates as .npy blobs: exact, and with nothing to unpickle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from io import BytesIO
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection as Connection
from numpy.typing import NDArray

from mortdb.cube import Cube
from mortdb.inference.custom import CUSTOM, CustomModel
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FittedModel
from mortdb.models.specification import specification_from_json, specification_to_json
from mortdb.notes import Note


def array_rows(model: FittedModel) -> list[tuple[str, str, bytes]]:
    """The owner, name and contents of each row of `run_arrays`."""
    cube = {each.name: getattr(model.source, each.name) for each in fields(Cube)}
    return [
        (owner, name, _encode(value))
        for owner, values in (("cube", cube), ("model", model.state()))
        for name, value in values.items()
        if value is not None
    ]


def specification_rows(name: str, model: FittedModel) -> list[tuple[str, str, bytes]]:
    """The row that holds a user's own specification as JSON. A named model needs none."""
    if name != CUSTOM or not isinstance(model, FittedSpecification):
        return []
    return [("model", "specification", _encode(specification_to_json(model.specification)))]


def read_model(
    connection: Connection, run: str, name: str, options: FitOptions, notes: Sequence[Note]
) -> FittedModel:
    """Rebuild a run's fitted model, from the model's name or from its stored specification."""
    cube, state = read_run_cube(connection, run, notes), read_arrays(connection, run, "model")
    if name != CUSTOM:
        return find_model(name).restore(cube, options, state)
    specification = specification_from_json(str(state.pop("specification", "")))
    return CustomModel.of(specification).restore(cube, options, state)


def read_arrays(connection: Connection, run: str, owner: str) -> dict[str, NDArray[Any]]:
    rows = connection.execute(
        "select name, npy from run_arrays where run = ? and owner = ?", [run, owner]
    ).fetchall()
    return {name: np.load(BytesIO(npy), allow_pickle=False) for name, npy in rows}


def read_run_cube(connection: Connection, run: str, notes: Sequence[Note] = ()) -> Cube:
    """The run's data. An array holds only the words of its notes, so `notes` give their kinds."""
    values = {name: _cube_field(x) for name, x in read_arrays(connection, run, "cube").items()}
    by_words = {str(note): note for note in notes}
    values["notes"] = tuple(by_words.get(x) or Note("other", x) for x in values.get("notes", ()))
    return Cube(**values)


def _encode(value: Any) -> bytes:
    buffer = BytesIO()
    np.save(buffer, np.asarray(value), allow_pickle=False)
    return buffer.getvalue()


def _cube_field(array: NDArray[Any]) -> Any:
    """Restore a stored field to its type: an array, a tuple of labels, or a number."""
    if array.ndim > 1:
        return array
    return tuple(array.tolist()) if array.ndim else array.item()
