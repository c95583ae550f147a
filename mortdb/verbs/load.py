"""`load`: files into the database."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, TypeAlias, Unpack

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.config.description_file import read_description
from mortdb.database.commands import record_load
from mortdb.database.outputs import remember_inputs
from mortdb.database.stale import last_load, marking_stale_runs
from mortdb.database.store import Connection, Store
from mortdb.errors import InputError
from mortdb.ingest.cells.frames import as_pandas
from mortdb.ingest.cells.unpack import checksum_ahead
from mortdb.ingest.description import Description, DescriptionOptions
from mortdb.ingest.loading.loader import LoadedFile, Loader
from mortdb.ingest.loading.options import read_options
from mortdb.ingest.loading.overlaps import Policy
from mortdb.ingest.loading.raw import NeedsCarefulReading
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.progress import OnProgress, no_progress
from mortdb.reporting.findings.data import counted
from mortdb.reporting.load_summary import UnderstoodTable, summary_lines, understood_tables
from mortdb.wording import either, flag

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_DOCUMENTATION = re.compile(r"(?i)read.?me|licen[cs]e|documentation|codebook|\.md\b")

Join = Annotated[
    bool | None,
    Option("Scale the UN's populations to meet other sources'. On at first; the choice is kept."),
]


@dataclass(frozen=True)
class LoadReport:
    """What a load stored, with notes on how it read the files."""

    files: pd.DataFrame  # one row per file that was stored
    notes: list[Note]
    # One row for each table's deaths, and one for its exposure: what they were taken to be.
    understood: pd.DataFrame = field(default_factory=pd.DataFrame)
    summary: Sequence[str] = ()  # the same in words, as the command prints it
    failures: Sequence[Note] = ()  # the work that was not done


@verb
def load(
    store: Store,
    paths: Annotated[
        Source | Iterable[Source],
        Option(
            "Files, zips, gzip files or folders."
            + either("", " A pandas, Polars or Arrow table may stand for a file."),
            "PATHS...",
        ),
    ],
    *more_paths: Annotated[Source, Option("More of the same.", is_python_only=True)],
    describe: Annotated[
        str | os.PathLike[str] | None,
        Option("A TOML file of statements about the tables. Other options override it.", "FILE"),
    ] = None,
    dry_run: Annotated[bool, Option("Show what was understood, and store nothing.")] = False,
    replace: Annotated[bool, Option("Replace years that another source gave.")] = False,
    fill: Annotated[bool, Option("Add only the years that the database lacks.")] = False,
    simulated: Annotated[
        bool,
        Option("The data are simulated. A database never holds both kinds.", is_python_only=True),
    ] = False,
    join: Join = None,
    progress: OnProgress = None,
    **statements: Unpack[DescriptionOptions],
) -> LoadReport:
    """Load files, archives, folders or frames, recognised by their content, in one transaction.

    A file that is already loaded is skipped.

        db.load("morticd10_part6.zip", "mort_pop.zip").files
    """
    if replace and fill:
        raise InputError(
            f"{flag('--replace', True)} and {flag('--fill', True)} contradict each other. Choose "
            "one."
        )
    policy: Policy = "replace" if replace else "fill" if fill else "refuse"
    sources = _paths_and_frames([paths, *more_paths])
    described = Description() if describe is None else read_description(Path(describe).expanduser())
    said = described.stating(statements)
    asked = said.as_flags() | {"replace": bool(replace), "fill": bool(fill)}
    first_path = next((source for source in sources if isinstance(source, Path)), None)
    careful_files: set[str] = set()
    while True:  # start again whenever a file turns out to need the slower, careful reader
        try:
            with (
                checksum_ahead(first_path) as checksum_of,
                _rehearsing(store) if dry_run else store.writing(create=True) as connection,
                marking_stale_runs(connection, "holdings"),
            ):
                _refuse_mixing(connection, store, simulated)
                options = read_options(connection, said)
                report = progress or no_progress
                loader = Loader(connection, options, policy, simulated, careful_files, report)
                seen = last_load(connection)
                for source in sources:
                    if isinstance(source, pd.DataFrame):
                        loader.add_frame(source)
                    else:
                        loader.add_path(source, checksum_of)
                loader.finish(join)
                record_load(connection, seen, sources, asked)
                remember_inputs(connection, sources)
                tables = understood_tables(connection, seen) if loader.loaded else []
        except NeedsCarefulReading as retry:
            if retry.content_checksum in careful_files:
                raise InputError("A WHO file could not be read. Fetch it again.") from retry
            careful_files.add(retry.content_checksum)
        else:
            break
    files = pd.DataFrame(loader.loaded, columns=LoadedFile._fields).astype({"populations": "Int64"})
    understood = pd.DataFrame(tables, columns=UnderstoodTable._fields)
    failures = _failures(loader, join)
    warn_of(failures)
    return LoadReport(files, loader.notes, understood, summary_lines(tables), failures)


def _failures(loader: Loader, join: bool | None) -> list[Note]:
    """Say so if no deaths were read, where the files that were skipped may have held them."""
    if not loader.contents_seen and join is None:
        return [
            Note(
                "incomplete",
                "No file held deaths or populations.",
                "Load files of counts; the notes say why.",
            )
        ]
    unread = [why for name, why in loader.skipped.items() if not _DOCUMENTATION.search(name)]
    unread += loader.options.passed_over
    if "deaths" in loader.contents_seen or not unread:
        return []
    return [
        Note(
            "incomplete",
            f"No deaths were read, and {counted(len(unread), 'file')} could not be. {unread[0]}",
            "If it holds deaths, load it by name to see what it needs. If not, name the other "
            "files and leave it out.",
        )
    ]


class _RollBack(Exception):
    """Ends a transaction that has done its work, so that none of it is stored."""


@contextmanager
def _rehearsing(store: Store) -> Iterator[Connection]:
    """A transaction that is never committed. A database that does not exist is not created."""
    with TemporaryDirectory(prefix="mortdb-") as folder, suppress(_RollBack):
        target = store if store.path.exists() else Store(Path(folder, store.path.name))
        with target.writing(create=True) as connection:
            yield connection
            raise _RollBack


def _paths_and_frames(sources: Iterable[object]) -> list[Path | pd.DataFrame]:
    """Flatten the arguments to paths and pandas frames, converting Polars and Arrow tables."""
    found: list[Path | pd.DataFrame] = []
    for source in sources:
        if (frame := as_pandas(source)) is not None:
            found.append(frame)
        elif isinstance(source, str | os.PathLike):
            found.append(Path(source).expanduser())
        elif isinstance(source, Iterable):
            found.extend(_paths_and_frames(source))
        else:
            raise InputError(
                f"Cannot load a value of type {type(source).__name__}. Give a path, or a pandas, "
                "Polars or Arrow table."
            )
    return found


def _refuse_mixing(connection: Connection, store: Store, simulated: bool) -> None:
    """Refuse to add simulated data to real data, or real data to simulated."""
    query = "select count(*) from sources where is_simulated <> ?"
    if connection.execute(query, [simulated]).fetchall() != [(0,)]:
        held, offered = ("real", "simulated") if simulated else ("simulated", "real")
        raise InputError(
            f"{store.path} holds {held} data, so {offered} data cannot be added to it. Name "
            f"another database with {either('--db', 'mortdb.connect(FILE)')}."
        )
