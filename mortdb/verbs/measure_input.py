"""The input of a measure: a run's rates and scenarios, and the way to store its results."""

from __future__ import annotations

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from mortdb.database.losses import Losses
from mortdb.database.read_only_files import is_writable
from mortdb.database.run_names import claim_name
from mortdb.database.store import Connection, Store
from mortdb.demography.closure import CLOSURES
from mortdb.demography.scenarios import Scenario
from mortdb.errors import DatabaseLockedError, ScenarioError
from mortdb.reporting.findings.names import CODES, Names
from mortdb.results.tables import (
    require_unchanged,
    run_tables,
    write_tables,
)
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline
from mortdb.validation import require_choice
from mortdb.verbs.observed_run import OBSERVED
from mortdb.wording import command, flag

BRIEF_WAIT_SECONDS = 1.0  # long enough for another command to finish reading


@dataclass
class MeasureInput:
    """A run's rates and scenarios, with the database to which their measures are saved."""

    store: Store
    timeline: Timeline
    scenarios: dict[str, Scenario] = field(default_factory=dict)  # the baseline comes first
    is_new: bool = False  # true of observed data whose run is not stored yet
    data_notes: tuple[str, ...] | None = None  # on the selection, where it has just been read
    losses: list[str] = field(default_factory=list)  # notes on the results that saving replaced
    why_not_stored: str | None = None
    names: Names = CODES  # of its causes and populations

    @property
    def run(self) -> Run:
        return self.timeline.run

    @property
    def notes(self) -> list[str]:
        """The notes on the data and on the forecast, and then the reasons for caution."""
        on_data = self.run.notes if self.data_notes is None else self.data_notes
        if self.run.model != OBSERVED:  # a fit gave its other notes when it was made
            on_data = tuple(note for note in on_data if note.kind == "pooled_ages")
        return list(dict.fromkeys([*on_data, *self.timeline.notes, *self.cautions]))

    @property
    def cautions(self) -> list[str]:
        """Reasons not to rely on the run, or on its forecast."""
        return [*self.run.cautions, *self.timeline.cautions]

    @property
    def age_labels(self) -> dict[int, str]:
        """The label of each age group, by its first age."""
        return dict(zip(self.run.cube.ages, self.run.cube.age_labels, strict=True))

    def closed_by(self, closure: str) -> MeasureInput:
        """The same input, whose measures treat the oldest ages by `closure`, one of CLOSURES."""
        require_choice("--closure", closure, CLOSURES)
        return dataclasses.replace(
            self, timeline=dataclasses.replace(self.timeline, closure=closure)
        )

    def scenario(self, name: str) -> Scenario:
        """The run's stored scenario of this name."""
        if name not in self.scenarios:
            raise ScenarioError(
                f"The run '{self.run.name}' has no scenario '{name}'. It has: "
                f"{', '.join(self.scenarios)}. Add one with {command('scenario')}."
            )
        return self.scenarios[name]

    def save_if_possible(
        self,
        tables: Mapping[str, pd.DataFrame],
        keys: tuple[str, ...] = (),
        first: Callable[[Connection], None] | None = None,
        *,
        wait: bool = False,
    ) -> None:
        """Like `save`, but a file that is read-only or held open only sets `why_not_stored`.

        With `wait`, a file that is held open is waited for, and is an error if it stays so.
        """
        path = self.store.path
        if path.exists() and not is_writable(path):
            self.why_not_stored = f"Nothing was stored, because {path} or its folder is read-only."
            return
        if wait:
            self.save(tables, keys, first)
            return
        deadline = time.monotonic() + BRIEF_WAIT_SECONDS
        while True:
            try:
                self.save(tables, keys, first, wait=False)
                return
            except DatabaseLockedError:
                if time.monotonic() > deadline:
                    break
                time.sleep(0.1)
        self.why_not_stored = (
            f"Nothing was stored, because another program, such as a BI tool, has {path} open. "
            "To store these results, close it there and run this again."
        )

    def save(
        self,
        tables: Mapping[str, pd.DataFrame],
        keys: tuple[str, ...] = (),
        first: Callable[[Connection], None] | None = None,
        *,
        wait: bool = True,
    ) -> None:
        """Store results in one transaction, in place of the run's rows with the same `keys`.

        `first` is called in that transaction, before the tables are written.
        """
        with self.store.writing(wait=wait) as connection:
            losses = Losses(connection, self.run.name)
            closures = _rows_of_other_closures(connection, self.run.name, tables)
            if self.is_new:
                claim_name(connection, self.run.name, self.run.name, replace=True)
                write_tables(connection, self.run.name, run_tables(self.run))
            else:
                require_unchanged(connection, self.run)
            if first:
                first(connection)
            write_tables(connection, self.run.name, tables, keys)
            self.losses += losses.notes()
            replaced = closures - _rows_of_other_closures(connection, self.run.name, tables)
            self.losses += [
                f"Rows made with {flag('--closure', closure)} were replaced by rows that treat "
                "the oldest ages differently, so their figures have changed."
                for closure in replaced
            ]


def _rows_of_other_closures(
    connection: Connection, run: str, tables: Mapping[str, pd.DataFrame]
) -> Counter[str]:
    """How many of the run's rows in these tables have each closure other than the frames'."""
    counts: Counter[str] = Counter()
    for table, frame in tables.items():
        if "closure" in frame and not frame.empty:
            sql = f"select closure, count(*) from {table} where run = ? and closure != ? group by 1"
            counts.update(dict(connection.execute(sql, [run, frame["closure"].iloc[0]]).fetchall()))
    return counts
