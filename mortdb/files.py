"""Writes a file whole or not at all, and finds the folders that ship with the package."""

from __future__ import annotations

import csv
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Literal

import mortdb
from mortdb.errors import OutputError

FORMULA = r"^\s*[=+\-@]|^[\t\r]"  # text that a spreadsheet would run

# The files and databases that this process has changed, which an interrupted command names.
finished: set[Path] = set()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` atomically if the block succeeds.

    A symbolic link stays, and so do the permissions of an earlier file. Whether a file may be
    replaced at all is decided in `database.outputs`.
    """
    target = Path(os.path.realpath(path))
    try:
        with staging_beside(target) as folder:
            yield (file := folder / path.name)
            if target.exists():
                copy_permissions(target, file)
            file.replace(target)
            finished.add(path)
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: {error.strerror}. Check its folder and the room on its disk, "
            "and close any program that holds it."
        ) from error


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Make a folder for unfinished files, and remove it afterwards.

    On Windows a file keeps the access rights of the folder that it was made in, so there the
    folder must inherit its parent's. A TemporaryDirectory would admit its owner alone.
    """
    folder.mkdir(0o777 if os.name == "nt" else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def staging_beside(path: Path) -> AbstractContextManager[Path]:
    """The same, on the disk of `path` and under a new name."""
    return staging(Path(os.path.realpath(path)).with_name(f".mortdb-{os.urandom(6).hex()}"))


def copy_permissions(source: Path, target: Path) -> None:
    """Give `target` the mode and attributes of `source`, and its group and owner where allowed."""
    status = source.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(target, -1, status.st_gid)
            os.chown(target, status.st_uid, -1)
    with suppress(PermissionError):  # some network and FAT drives have no modes to set
        shutil.copystat(source, target)
        os.utime(target)


def resource_folder(name: Literal["data", "schema", "sql"]) -> Path:
    """Return the path of a folder that ships with the package."""
    return next(path for root in mortdb.__path__ if (path := Path(root, name)).is_dir())


def reference_rows(table: str) -> list[dict[str, str]]:
    """Return the rows of a table in `data/`, as text."""
    text = (resource_folder("data") / f"{table}.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    names = [cell.partition(":")[0] for cell in header]
    return [dict(zip(names, row, strict=True)) for row in rows]
