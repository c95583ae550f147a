"""Reads files, stores their rows and resolves overlaps, inside the caller's transaction."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mortdb.database import views
from mortdb.database.stale import marking_stale_runs
from mortdb.database.store import Connection
from mortdb.errors import InputError
from mortdb.ingest.cells.frames import FRAME_NAME, as_file, frame_sheet, sheets_in
from mortdb.ingest.cells.sheets import Sheet, why_unreadable
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.cells.unpack import InputFile, unpack
from mortdb.ingest.layout import Batch, Layout, ReadOptions
from mortdb.ingest.loading import checks, raw, set_aside, territories, un_fills
from mortdb.ingest.loading.file_coverage import file_coverage
from mortdb.ingest.loading.januaries import store_januaries
from mortdb.ingest.loading.named_schemes import add_named_causes
from mortdb.ingest.loading.overlaps import Policy, describe, settle
from mortdb.ingest.readers import statements
from mortdb.ingest.readers.recognise import EXPECTED, recognise
from mortdb.ingest.readers.who import SIDE_LAYOUTS
from mortdb.notes import Note
from mortdb.progress import Progress
from mortdb.selection import describe_years
from mortdb.validation import unknown_choice
from mortdb.wording import command, flag


class LoadedFile(NamedTuple):
    file: str
    contents: str
    rows: int
    populations: int | None = None
    years: str | None = None


@dataclass
class Loader:
    """One load. Call `add_path` or `add_frame` for each source, and then `finish`."""

    connection: Connection
    options: ReadOptions
    policy: Policy
    is_simulated: bool
    careful_files: set[str]  # content checksums of the files whose lines must be checked in Python
    progress: Progress
    loaded: list[LoadedFile] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # why files were not read, by name
    contents_seen: set[str] = field(default_factory=set)  # whether or not already loaded
    _displaced: set[int] = field(default_factory=set)
    _columns_seen: set[str] = field(default_factory=set)
    _layouts: dict[str, Layout] = field(default_factory=dict)  # of each file's latest sheet
    _excused: list[InputError] = field(default_factory=list)  # the errors of broken side files

    def __post_init__(self) -> None:
        self._accepted = checks.accepted_checks(
            self.options.accept, is_complete=self.options.complete
        )
        self._first_file = raw.next_file_id(self.connection)

    def add_path(self, path: Path, checksum_of: Callable[[Path], str]) -> None:
        folder = path.absolute().parent
        known_count, excused_before = 0, len(self._excused)
        for file in unpack(path, self._excuse, checksum_of):
            try:
                known_count += self._add_file(file, sheets_in(file, self.options.encoding), folder)
            except InputError as error:
                if not self._excuse(file.name, error):
                    raise
        if not known_count and len(self._excused) == excused_before:
            cure = next(filter(None, map(why_unreadable, unpack(path))), EXPECTED)
            raise InputError(f"{path} holds nothing that can be loaded. {cure}")

    def add_frame(self, frame: pd.DataFrame) -> None:
        sheet = frame_sheet(FRAME_NAME, frame)
        self._add_file(as_file(sheet), [[sheet]], Path())

    def finish(self, join: bool | None = None) -> None:
        """Check that each --column was used, rebuild the stored tables and check the result."""
        if self._excused and not self._columns_seen:  # there was nothing else to load
            raise self._excused[0]
        for role, heading in self.options.columns.items():
            if column_key(heading) not in self._columns_seen:
                raise InputError(
                    f"No file has a column {heading}. Correct {flag('--column', (role, ''))}."
                )
        self.notes += statements.unmatched_notes(self.options)
        rows = self.connection.execute("select distinct scheme from scheme_groups").fetchall()
        schemes = sorted(name for (name,) in rows)
        if (scheme := self.options.scheme) and scheme not in schemes:
            raise InputError(
                f"{unknown_choice('scheme', scheme, schemes)} Or add it: {command('scheme add')}"
            )
        if is_switched := un_fills.choose_joining(self.connection, join):
            text = f"Joining of the UN's populations is now {'on' if join else 'off'}."
            self.notes.append(Note("joining_switched", text))
        if self.loaded or is_switched:
            self.progress("Mapping causes and ages")
            raw.drop_superseded(self.connection, self._displaced)
            filled = un_fills.filled_years(self.connection)
            with marking_stale_runs(self.connection, "stg_un_fills"):
                views.refresh(self.connection)
            checks.refuse_impossible(self.connection, self._first_file, self._accepted)
            self.notes += un_fills.fill_notes(self.connection, filled)

    def _excuse(self, name: str, error: InputError) -> bool:
        """Set a file aside if it is one of WHO's side files. Return whether it is."""
        layout = self._layouts.get(name)
        contents = SIDE_LAYOUTS.get(layout) if layout else set_aside.side_contents(name)
        if contents is None:
            return False
        self._excused.append(error)
        self.notes.append(set_aside.record_side_file(self.connection, name, contents, error.text))
        return True

    def _add_file(self, file: InputFile, sheets: Iterable[list[Sheet]], folder: Path) -> bool:
        """Load each sheet that has a known layout. Return whether there was any."""
        self.progress(f"Reading {file.name}")
        options = replace(
            self.options,
            # Each restart reads the earlier files again, so after two no file is trusted.
            is_careful=file.content_checksum in self.careful_files or len(self.careful_files) > 1,
            location=folder / file.name,
            is_named=file.is_named,
        )
        is_recognised = False
        for splittings in sheets:
            if found := recognise(splittings, options):
                layout, table = found
                self._layouts[file.name] = layout
                for batch in layout.read(table, options):
                    self._add_batch(file, table.name, batch)
                self.notes += table.notes
                self._columns_seen.update(table.columns)
                is_recognised = True
                if layout in SIDE_LAYOUTS:
                    set_aside.forget_side_file(self.connection, SIDE_LAYOUTS[layout])
        if not is_recognised:
            unknown = f"{file.name} has no header that mortdb knows."
            foreign = None if file.is_named else why_unreadable(file)
            if file.is_named or set_aside.side_contents(file.name):
                raise InputError(foreign or f"{unknown} {EXPECTED}")
            self.skipped[file.name] = foreign or unknown
            self.notes.append(Note("skipped", f"{foreign or unknown} Skipped."))
        return is_recognised

    def _add_batch(self, file: InputFile, name: str, batch: Batch) -> None:
        """Store a batch unless it is already loaded, and enter its years in `holdings`."""
        self.contents_seen.add(batch.contents)
        is_declared_complete = self.options.complete and batch.contents == "deaths"
        if batch.source not in ("who", "un") or is_declared_complete:
            # The same file under other statements is another load.
            batch = replace(batch, options=batch.options | self.options.meanings())
        earlier = raw.earlier_load(self.connection, file, name, batch)
        if earlier is not None and (self.policy != "replace" or self._is_in_force(earlier)):
            cure = (
                ""
                if self._is_in_force(earlier)
                else f"Use {flag('--replace', True)} to put all of it in force."
            )
            text = f"{name} is already loaded, so nothing changed."
            self.notes.append(Note("already_loaded", text, cure))
            return
        self.notes += add_named_causes(self.connection, name, batch)
        file_id, rows = raw.store(
            self.connection, file, name, batch, is_simulated=self.is_simulated
        )
        self.notes += territories.keep_apart(self.connection)
        if batch.source == "un":  # it holds no year against another source, and only fills gaps
            extent = un_fills.extent(self.connection, batch.table, file_id)
            self.loaded.append(LoadedFile(name, batch.contents, rows, *extent))
            return
        if batch.contents not in ("deaths", "exposure"):
            self.loaded.append(LoadedFile(name, batch.contents, rows))
            return
        self.notes += set_aside.record_years(self.connection, file_id, name, batch)
        omits_only_zeros = is_declared_complete or self.options.one_row_per_death
        if batch.table == "raw_deaths" and not omits_only_zeros:
            self.notes += checks.mark_absent_rows(self.connection, file_id, name)
        coverage, notes = file_coverage(self.connection, batch.table, file_id)
        if is_declared_complete:
            coverage = coverage.assign(is_complete=True)
        self.connection.execute(
            "update sources set offered_count = ? where file_id = ?", [len(coverage), file_id]
        )
        if batch.januaries is not None:
            self._displaced |= store_januaries(self.connection, file_id, batch.januaries)
        settlement = settle(self.connection, coverage, file_id, self.policy)
        taken = settlement.taken
        self._displaced |= settlement.displaced_files
        self.notes += notes + settlement.notes
        population = self.options.population
        if population and batch.source == "who" and population not in set(coverage["population"]):
            text = f"{name} names its own countries, so {flag('--population')} is not used for it."
            self.notes.append(Note("unused_option", text, is_for_reader=False))
        if not taken["is_complete"].all():
            self.notes.append(
                Note(
                    "partial_extract",
                    f"{name} is a partial extract for {describe(taken[~taken['is_complete']])}: a "
                    "few causes with no all-cause row. The other causes count as missing, not as "
                    "zero.",
                    f"If it holds every death, add {flag('--complete', True)}.",
                )
            )
        years = describe_years(taken["year"])
        self.loaded.append(
            LoadedFile(name, batch.contents, rows, taken["population"].nunique(), years)
        )

    def _is_in_force(self, file_id: int) -> bool:
        """Return whether every year that the file covers is still taken from it."""
        [(is_whole,)] = self.connection.execute(
            """select offered_count = (select count(*) from holdings where file_id = $id)
            from sources where file_id = $id""",
            {"id": file_id},
        ).fetchall()
        return bool(is_whole)
