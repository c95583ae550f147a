"""Finds the plain files inside folders, zips and gzip files. The content decides, not the name."""

from __future__ import annotations

import gzip
import hashlib
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from mortdb.errors import InputError
from mortdb.ingest.cells.formats import foreign_format

MAX_UNPACKED_BYTES = 2 * 1024**3  # all of WHO's death rows together come to a third of this
MAX_NESTING = 4
MAX_MEMBERS = 10_000
LARGE_BYTES = 16 * 1024**2  # a smaller file's checksum takes too little time to start early

DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)


@dataclass(frozen=True)
class InputFile:
    """A plain file on disk, which may be a temporary copy of an archive's member."""

    name: str  # the file, then the member within it
    path: Path  # valid until the next file is asked for
    checksum: str  # of the file as given
    content_checksum: str
    is_named: bool  # by the user, as against found in a folder or among others in a zip


def file_checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def checksum_ahead(source: Path | None) -> Iterator[Callable[[Path], str]]:
    """Start on a file's checksum while the caller does other work. Yield a `file_checksum`.

    That uses the early result only for the same file, and only if it has not changed since.
    """

    def state(path: Path) -> tuple[object, ...]:
        status = path.stat()
        return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    with ThreadPoolExecutor(1) as thread:
        started = {}
        with suppress(OSError):  # `unpack` reports it
            if source and LARGE_BYTES <= source.stat().st_size <= MAX_UNPACKED_BYTES:
                before = state(source)
                started[before] = thread.submit(file_checksum, source)

        def checksum(path: Path) -> str:
            early = started.get(state(path))
            return early.result() if early else file_checksum(path)

        yield checksum


def unpack(
    path: Path,
    excuse: Callable[[str, InputError], bool] | None = None,
    checksum_of: Callable[[Path], str] = file_checksum,
) -> Iterator[InputFile]:
    """Yield each plain file at `path`, searching folders and unpacking archives.

    `excuse` gets the name and the error of a damaged file, and says whether to go on without it.
    """
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    found = [path]
    if path.is_dir():
        found = sorted(
            each
            for each in path.rglob("*")
            if each.is_file() and not _is_ignored(each.relative_to(path).parts)
        )
    for each in found:
        name = each.name if each == path else each.relative_to(path.parent).as_posix()
        try:
            _check_size(name, each.stat().st_size)
            checksum = checksum_of(each)
            yield from _plain_files(
                InputFile(name, each, checksum, checksum, each == path), depth=0
            )
        except DAMAGE as error:
            damaged = InputError(
                f"{name} is cut off or damaged ({error}). Download or copy it again."
            )
            if not (excuse and excuse(name, damaged)):
                raise damaged from error
        except OSError as error:
            raise InputError(
                f"Cannot read {name}: {error.strerror}. Check its permissions, and that the "
                "temporary folder has room to unpack it."
            ) from error


def literal_path(path: Path) -> str:
    """Escape *, ? and [ in a path, which DuckDB would take for a pattern."""
    return re.sub(r"([*?\[])", r"[\1]", str(path.absolute()))


def file_exists(location: Path) -> bool:
    """Return whether there is a file at a path, which may lead through one zip."""
    archive = next((parent for parent in location.parents if parent.is_file()), None)
    if archive is None or not zipfile.is_zipfile(archive):
        return location.is_file()
    with zipfile.ZipFile(archive) as opened:
        return location.relative_to(archive).as_posix() in opened.namelist()


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _plain_files(file: InputFile, depth: int) -> Iterator[InputFile]:
    """Yield the file itself or, if it is an archive, the plain files inside it."""
    with file.path.open("rb") as stream:
        magic = stream.read(4)
    is_gzip, is_zip = magic[:2] == b"\x1f\x8b", magic in (b"PK\x03\x04", b"PK\x05\x06")
    if is_gzip:
        _check_depth(file.name, depth)
        with gzip.open(file.path) as packed:
            yield from _extract(file, packed, depth)
    elif is_zip:
        yield from _open_zip(file, depth)
    else:
        yield file


def _open_zip(file: InputFile, depth: int) -> Iterator[InputFile]:
    """Yield the plain files in a zip. A workbook or a document is a zip too, and stays whole."""
    with zipfile.ZipFile(file.path) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not _is_ignored(Path(member.filename).parts)
        ]
        _check_size(file.name, sum(member.file_size for member in members))
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{file.name} holds over {MAX_MEMBERS:,} files. Split it.")
        if is_workbook(file.path) or foreign_format(file.path):
            yield file
            return
        _check_depth(file.name, depth)
        for member in members:
            name = f"{file.name}/{member.filename}"
            try:
                packed = archive.open(member)
            except (RuntimeError, NotImplementedError) as error:
                raise InputError(
                    f"{name} has a password or an unusual compression. Unpack it first."
                ) from error
            with packed:
                inner = replace(file, name=name, is_named=file.is_named and len(members) == 1)
                yield from _extract(inner, packed, depth)


def _extract(
    file: InputFile, packed: IO[bytes] | BufferedIOBase, depth: int
) -> Iterator[InputFile]:
    """Unpack one member to a temporary file, and yield the plain files in it."""
    with TemporaryDirectory(prefix="mortdb-") as folder:
        path, digest = Path(folder, "unpacked"), hashlib.sha256()
        with path.open("wb") as plain:
            while chunk := packed.read(1 << 20):
                digest.update(chunk)
                plain.write(chunk)
                _check_size(file.name, plain.tell())
        yield from _plain_files(
            replace(file, path=path, content_checksum=digest.hexdigest()), depth + 1
        )


def _check_depth(name: str, depth: int) -> None:
    """Refuse to open an archive that already lies inside as many as are allowed."""
    if depth >= MAX_NESTING:
        raise InputError(f"{name} is packed more than {MAX_NESTING} deep. Unpack it first.")


def _check_size(name: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1024**3:g} GB. "
            "Split it into smaller files."
        )


def _is_ignored(parts: tuple[str, ...]) -> bool:
    """Return whether a path is a hidden file, a spreadsheet's lock file or a database."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
    return hidden or parts[-1].endswith((".duckdb", ".wal"))
