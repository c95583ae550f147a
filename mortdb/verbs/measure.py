"""The one verb behind every measure: it reads a run or observed data, measures, and stores."""

from __future__ import annotations

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, ParamSpec, Protocol, Unpack, overload

import numpy as np
import pandas as pd

from mortdb.cautions import warn_of
from mortdb.cube import Cube
from mortdb.database.cubes import read_cube
from mortdb.database.losses import Losses
from mortdb.database.pooling import pooled
from mortdb.database.populations import held_populations
from mortdb.database.projections import read_projections
from mortdb.database.quality import selection_warnings
from mortdb.database.read_only_files import is_writable
from mortdb.database.recodings import read_recodings
from mortdb.database.run_names import check_new_name, claim_name
from mortdb.database.store import Connection, Store
from mortdb.database.titles import read_titles
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import DatabaseLockedError, RunError, SelectionError
from mortdb.forecasting.versions import current_version, is_reproduced
from mortdb.measures.measure import AcrossRuns, Measure, Shown, Subject, Tables, measure_all
from mortdb.measures.registry import MEASURES
from mortdb.notes import Note
from mortdb.options import Option, take, verb
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.recodings import Recodings
from mortdb.results.commands import forecast_command
from mortdb.results.tables import (
    read_forecast_notes,
    read_forecast_settings,
    read_run,
    read_scenarios,
    require_unchanged,
    run_tables,
    write_tables,
)
from mortdb.runs.run import Run, name_of
from mortdb.runs.timeline import Timeline
from mortdb.selection import Names, ObservedOptions, Span, parse_names
from mortdb.verbs.observed_run import OBSERVED, observed_run
from mortdb.wording import flag

BRIEF_WAIT_SECONDS = 1.0  # long enough for another command to finish reading
# Giving one of these selects nothing.
DEFAULTS = (("scheme", "six"), ("bridge", "none"), ("pool_years", 1))
# The kinds of warning that leave figures for all causes together as they are.
ON_CAUSES = ("coding_change", "ill_defined", "remainder", "total_mismatch", "unmapped_code")

OptionalRun = Annotated[
    str | Run | None, Option("A stored run. Leave it out to select observed data.", "[RUN]")
]
RequiredRun = Annotated[str | Run, Option("A stored run.", "RUN")]
ObservedName = Annotated[
    str | None,
    Option("The run that stores a selection of observed data. Default: named after it.", "RUN"),
]


class Measured(NamedTuple):
    """A measure that has been worked out and, if the file could take it, stored."""

    frame: pd.DataFrame  # the main table's rows, with the notes and findings in `attrs`
    tables: Tables
    shown: Callable[[], Shown]


if TYPE_CHECKING:
    P = ParamSpec("P")

    class MeasureMethod(Protocol[P]):
        """A measure's method, for a type checker, which cannot join two sets of keywords.

        It checks a measure's own options with a run, and a selection's when they come alone.
        """

        @overload
        def __call__(
            self, run: str | Run | None = None, /, *none: P.args, **options: P.kwargs
        ) -> pd.DataFrame: ...
        @overload
        def __call__(
            self, *, name: str | None = None, **selected: Unpack[ObservedOptions]
        ) -> pd.DataFrame: ...
        @overload
        def __call__(self, *, population: Names, **both: Any) -> pd.DataFrame: ...
        @overload
        def __call__(self, run: str | Run, /, *, years: Span, **picks: Any) -> pd.DataFrame: ...
        @overload
        def __call__(self, *, run: str | Run | None, **options: Any) -> pd.DataFrame: ...

    def typed_as(measure: Callable[P, Measure]) -> MeasureMethod[P]: ...


def measure_verb(method: str, *, for_terminal: bool = False) -> Callable[..., Any]:
    """A registered measure's verb, whose keywords are the measure's options and the selection's.

    As a method of `Database`, it returns the main table's rows. `for_terminal`, it also takes the
    options of the measure's `shown`, and returns all that is `Measured`.
    """
    kind = MEASURES[method].measure

    def of_run(store: Store, run: RequiredRun, **keywords: Any) -> Any:
        measured = make_measure(store, method, run, keywords)
        return measured if for_terminal else measured.frame

    def of_run_or_selection(
        store: Store,
        run: OptionalRun = None,
        *,
        name: ObservedName = None,
        **keywords: Unpack[ObservedOptions],
    ) -> Any:
        measured = make_measure(store, method, run, keywords, name)
        return measured if for_terminal else measured.frame

    function: Any = of_run if kind.needs_run else of_run_or_selection
    function.__name__ = function.__qualname__ = method
    function.__doc__, function.__annotations__["return"] = kind.__doc__, "pd.DataFrame"
    return verb(function, kind, *([kind.shown] if for_terminal else []))


def make_measure(
    store: Store,
    method: str,
    run: str | Run | None,
    keywords: Mapping[str, Any],
    name: str | None = None,
) -> Measured:
    """Work out a registered measure, and store its rows with the arguments that made them."""
    kind, selected = MEASURES[method].measure, take(ObservedOptions, keywords)
    measure = kind.of(keywords)
    if run is not None:
        selected = {key: value for key, value in selected.items() if key not in kind.picks}
    source = read_measure_input(store, run, selected, name, needs_all_causes=kind.needs_all_causes)
    if kind.sums_ages:
        source.timeline = source.timeline.at_observed_ages()
    if kind.needs_run:
        source.run.selection.require_unpooled(source.run.name, "for this measure")
    if run is None and source.run.selection.is_pooled:
        # What would pick years or populations picks the periods and the pools that they make.
        cube = source.run.cube
        made: Any = {"years": (cube.years[0], cube.years[-1]), "population": cube.populations}
        measure = kind.of({**keywords, **{x: made[x] for x in made if keywords.get(x)}})
    elif (own := kind.picks.get("population")) and "population" in keywords:
        codes: Any = {own: source.population_codes(keywords["population"])}
        measure = dataclasses.replace(measure, **codes)
    if kind.needs_projections:
        with store.reading() as connection:
            source.projections = read_projections(connection, source.run.cube.populations)
    measure = measure.prepared(source)

    others = _read_others(store, measure)
    stored = measure_all(source.timeline, [measure], measure.scenarios(source))
    tables = {table: source.labelled(rows) for table, rows in stored.items()}
    main, of_others = measure.tables[0], []
    if isinstance(measure, AcrossRuns) and others:
        alone, compared = measure.for_other_run(), []
        for other in others:
            theirs = measure_all(other.timeline, [alone], alone.scenarios(other))
            of_others.append(alone.recorded(method, theirs))
            compared.append(measure.compared(tables[main], other.labelled(theirs[main])))
            source.timeline.notes.extend(x for x in other.notes if x not in other.cautions)
            source.timeline.cautions.extend(other.cautions)
        tables[main] = pd.concat([tables[main], *compared], ignore_index=True)

    def write_others(connection: Connection) -> None:
        losses = Losses(connection, *(other.run.name for other in others))
        for other, theirs in zip(others, of_others, strict=True):
            require_unchanged(connection, other.run)
            write_tables(connection, other.run.name, theirs, measure.keys)
        source.losses += losses.notes()

    first = write_others if others else None
    source.save_if_possible(measure.recorded(method, stored), measure.keys, first)
    frame = source.result(tables[main], measure.findings(tables, source))
    showing = take(kind.shown, keywords)
    return Measured(frame, tables, lambda: measure.shown(tables, source, **showing))


def _read_others(store: Store, measure: Measure) -> list[MeasureInput]:
    """The other runs with which the measure compares its own."""
    versus = measure.versus if isinstance(measure, AcrossRuns) else ()
    runs = [versus] if isinstance(versus, str | Run) else versus
    return [read_measure_input(store, each, {}) for each in runs]


@dataclass
class MeasureInput(Subject):
    """A subject, with the database to which its measures are saved."""

    store: Store
    is_new: bool = False  # true of observed data whose run is not stored yet
    data_notes: tuple[Note, ...] | None = None  # on the selection, where it has just been read
    losses: list[Note] = field(default_factory=list)  # on the results that saving replaced
    why_not_stored: Note | None = None

    def population_codes(self, populations: Names) -> list[str]:
        """The codes of populations that a user gave by code or by name."""
        held = self.run.cube.populations
        with self.store.reading() as connection:
            names = parse_names(populations)
            found = ([x] if x in held else held_populations(connection, [x]) for x in names)
            return [code for codes in found for code in codes]

    def in_scheme(self, scheme: str) -> Cube | None:
        own = self.run.cube
        selection = dataclasses.replace(self.run.selection, scheme=scheme, years=own.source_years)
        with self.store.reading() as connection:
            try:
                cube = pooled(read_cube(connection, selection, whole_years=True), selection)
            except SelectionError:
                return None
        # The data may have changed since the run was stored.
        is_same = cube.labels | {"cause": own.causes} == own.labels
        return (
            cube if is_same and np.allclose(cube.exposure, own.exposure, equal_nan=True) else None
        )

    @property
    def notes(self) -> list[Note]:
        """The notes on the data and on the forecast, and then the reasons for caution."""
        on_data = self.run.notes if self.data_notes is None else self.data_notes
        if self.run.model != OBSERVED:  # a fit gave its other notes when it was made
            on_data = tuple(note for note in on_data if note.kind == "pooled_ages")
        return list(dict.fromkeys([*on_data, *self.timeline.notes, *self.cautions]))

    @property
    def cautions(self) -> list[Note]:
        """Reasons not to rely on the run, or on its forecast."""
        return [*self.run.cautions, *self.timeline.cautions]

    def result(self, rows: pd.DataFrame, findings: Sequence[str] | None = None) -> pd.DataFrame:
        """What a verb returns: the rows after a column `run`, with notes and findings in `attrs`.

        The reasons for caution are issued as warnings too. `attrs["is_stored"]` is False if the
        file could not take the results.
        """
        not_stored = [self.why_not_stored] if self.why_not_stored else []
        # A fit gave the warnings on its data when it was made.
        warnings = self.run.warnings if self.run.model == OBSERVED else ()
        warnings = tuple(x for x in warnings if "cause" in rows or x.kind not in ON_CAUSES)
        warn_of(warnings, self.cautions, not_stored)
        frame = self.labelled(rows)
        cube = self.run.cube
        if cube.pooled_years and "year" in frame and frame["year"].isin(cube.years).all():
            frame.insert([*frame].index("year") + 1, "period", frame["year"].map(cube.period))
        frame.attrs["notes"] = (*warnings, *self.notes, *self.losses, *not_stored)
        if not_stored:
            frame.attrs["is_stored"] = False
        if findings is not None:
            frame.attrs["findings"] = tuple(findings)
            frame.attrs["cause_names"] = {x: self.names.cause(x) for x in self.run.cube.causes}
        return frame

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with a first column `run`, unless they have one."""
        frame = rows.copy(deep=False)
        if "run" not in frame:
            frame.insert(0, "run", self.run.name)
        return frame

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
            text = f"Nothing was stored, because {path} or its folder is read-only."
            self.why_not_stored = Note("not_stored", text, is_for_reader=False)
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
        self.why_not_stored = Note(
            "not_stored",
            f"Nothing was stored, because another program, such as a BI tool, has {path} open.",
            "To store these results, close it there and run this again.",
            is_for_reader=False,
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
                Note(
                    "closure_changed",
                    f"Rows made with {flag('--closure', closure)} were replaced by rows that treat "
                    "the oldest ages differently, so their figures have changed.",
                    is_for_reader=False,
                )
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


def read_measure_input(
    store: Store,
    run: str | Run | None,
    selected: ObservedOptions,
    name: str | None = None,
    *,
    needs_all_causes: bool = True,
) -> MeasureInput:
    """Open the stored `run`, or else make a run of the selected observed data.

    A stored run of the same name and data is reused, so that it keeps its scenarios and results.
    Unless it `needs_all_causes`, a measure may use data that have only a few causes.
    """
    has_selection = any(value and (key, value) not in DEFAULTS for key, value in selected.items())
    if run is not None and (name or has_selection):
        raise RunError(
            f"Give a run, or a selection such as {flag('--population', 'XEW')}, but not both."
        )
    with store.reading() as connection:
        if run is not None:
            stored = _read_stored(store, connection, name_of(run))
            if selected.get("scheme") not in (None, "", stored.run.scheme):
                raise RunError(
                    f"The run's scheme is {stored.run.scheme}. Leave {flag('--scheme')} out."
                )
            return stored
        observed = observed_run(connection, selected, needs_all_causes)
        observed = dataclasses.replace(observed, name=observed.name if name is None else name)
        observed = _with_warnings(connection, observed)
        check_new_name(connection, observed.name, replace=True)
        existing = connection.execute(
            "select model, fingerprint, is_stale from runs where run = ?", [observed.name]
        ).fetchall()
        if existing == [(OBSERVED, observed.cube.fingerprint(), False)]:
            stored = _read_stored(store, connection, observed.name)
            stored.timeline = dataclasses.replace(
                stored.timeline, run=dataclasses.replace(stored.run, warnings=observed.warnings)
            )
            return dataclasses.replace(stored, data_notes=observed.notes)
        names = DisplayNames(*read_titles(connection, observed.scheme))
        recodings = Recodings(observed.cube, read_recodings(connection, observed.cube))
    if existing and existing[0][0] != OBSERVED:
        raise RunError(
            f"There is already a fit named '{observed.name}'. Choose another {flag('--name')}."
        )
    timeline, scenarios = Timeline(observed, None), {BASELINE: Scenario()}
    return MeasureInput(timeline, scenarios, names, store, is_new=True, recodings=recodings)


def _with_warnings(connection: Connection, run: Run) -> Run:
    """Observed data with the warnings of `check` on them. Their own notes give any gaps."""
    found = selection_warnings(connection, run.cube, run.scheme, selection=run.selection)
    return dataclasses.replace(run, warnings=tuple(x for x in found if x.kind != "missing_year"))


def read_timeline(connection: Connection, name: str) -> Timeline:
    """A stored run with its forecast, which is flagged if today's draws are not the stored ones."""
    run, settings = read_run(connection, name), read_forecast_settings(connection, name)
    notes, cautions = read_forecast_notes(connection, name)
    cautions = [each for each in cautions if each.kind != "excess_deaths"]
    if settings and not is_reproduced(settings):
        is_earlier = (settings.method_version or 1) < current_version(settings)
        text = (
            f"The forecast of '{name}' was made by {'an earlier' if is_earlier else 'a later'} "
            f"version of the {settings.method} method. Its stored rows are unchanged, but paths "
            "drawn now, and measures made from them, may not match those rows."
        )
        advice = f"Renew it: {forecast_command(settings).for_message(name)}"
        cautions.append(Note("other_method_version", text, advice, is_caution=True))
    return Timeline(run, settings, notes, cautions)


def _read_stored(store: Store, connection: Connection, name: str) -> MeasureInput:
    """A stored run, with its forecast's settings and its scenarios."""
    timeline = read_timeline(connection, name)
    scenarios = [Scenario(), *read_scenarios(connection, timeline.run)]
    names = DisplayNames(*read_titles(connection, timeline.run.scheme))
    recodings = Recodings(timeline.run.cube, read_recodings(connection, timeline.run.cube))
    by_name = {each.name: each for each in scenarios}
    return MeasureInput(timeline, by_name, names, store, recodings=recodings)
