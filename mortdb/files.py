"""Writes a file whole, or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mortdb.errors import OutputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path`, in one step, when the block ends well."""
    try:
        with TemporaryDirectory(dir=path.parent, prefix=".mortdb-") as folder:
            yield Path(folder, path.name)
            Path(folder, path.name).replace(path)
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: {error.strerror}. Check its folder and the room on its disk, "
            "and close any program that holds it."
        ) from error
