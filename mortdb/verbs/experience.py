"""`experience`: a population's deaths against those that a reference's rates would give it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Unpack, cast

import pandas as pd

from mortdb.database.amounts import AMOUNTS, LIVES, read_amounts, require_amounts
from mortdb.database.commands import Command, with_command
from mortdb.database.store import Store
from mortdb.errors import RunError, SelectionError
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.progress import OnProgress, Progress, no_progress
from mortdb.reporting.findings.experience import experience_findings
from mortdb.results.commands import keywords_of, selection_of
from mortdb.runs.experience import SPLITS, Experience, by_amounts
from mortdb.runs.relative import FittedRelative, fit_relative
from mortdb.runs.run import Run
from mortdb.selection import Names, SelectionOptions, parse_age_groups, parse_names
from mortdb.validation import require_choice
from mortdb.verbs.measure import MeasureInput, ObservedName, read_measure_input
from mortdb.verbs.tied import read_comparison
from mortdb.wording import flag

KEYS = ("reference",)  # a run keeps its rows against each reference


class Compared(NamedTuple):
    frame: pd.DataFrame  # the rows that were asked for, with the notes and findings in `attrs`
    tables: dict[str, pd.DataFrame]


@verb
def experience(
    store: Store,
    run: Annotated[
        str | Run | None,
        Option("A run that was forecast with a reference. Leave it out to select data.", "[RUN]"),
    ] = None,
    *,
    reference: Annotated[
        str | Run | None,
        Option("The run, or the population's code, whose rates give the expected deaths.", "RUN"),
    ] = None,
    by: Annotated[
        Names,
        Option(
            "Give a row for each age band, sex, year or cause. With amounts, give only the figures "
            "by amounts.",
            "|".join([*SPLITS, AMOUNTS]),
        ),
    ] = (),
    name: ObservedName = None,
    progress: OnProgress = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Actual against expected deaths, with exact intervals and the credibility given.

    It returns a row for each population, or for each group that `by` names. The whole is stored in
    `experience`, and its splits in `experience_by_age`, `_by_sex`, `_by_year` and `_by_cause`.
    `age_groups` sets the bands of ages.

        db.experience(population="SCHEME", reference="GBR", by="age")
    """
    return compare_deaths(store, run, reference, by, name, selected, progress).frame


def compare_deaths(
    store: Store,
    run: str | Run | None,
    reference: str | Run | None,
    by: Names,
    name: str | None,
    selected: SelectionOptions,
    progress: Progress | None = None,
) -> Compared:
    """Do the work of `experience`, and return every table that it stores too."""
    asked = [x.strip().lower() for each in parse_names(by) for x in each.split(",")]
    for each in asked:
        require_choice("--by", each, (*SPLITS, LIVES, AMOUNTS))
    if {AMOUNTS, "cause"} <= {*asked}:
        raise SelectionError(f"Amounts are not known by cause. Leave out {flag('--by', 'cause')}.")
    # Expected deaths are most exact on the finest ages, so the groups only make the bands.
    bands = parse_age_groups(selected.pop("age_groups", None))
    source, model, notes = _read(store, run, reference, name, selected, progress or no_progress)
    with store.reading() as connection:
        # A stale run's lives are no longer those of the amounts that are held.
        amounts = None if source.run.is_stale else read_amounts(connection, model.data)
        if AMOUNTS in asked:
            require_amounts(connection, model.data)
    if AMOUNTS in asked and source.run.is_stale:
        raise RunError(f"The data of '{source.run.name}' have changed. Select them instead.")
    found = Experience(model, amounts, bands)
    tables = found.tables()
    arguments = {"reference": model.reference.name}
    if bands:
        arguments["age_groups"] = ",".join(parse_names(bands))
    source.save_if_possible(with_command(tables, Command("experience", arguments), KEYS), KEYS)

    notes = [*notes, *found.notes]  # in place of those on the run's forecast, which is not used
    source.timeline = replace(
        source.timeline,
        notes=[note for note in notes if not note.is_caution],
        cautions=[note for note in notes if note.is_caution],
    )
    nation = source.names.population(model.reference.population)
    findings = experience_findings(tables["experience"], source.names, nation, found.years)
    splits = tuple(dict.fromkeys(x for x in asked if x in SPLITS))
    rows = found.rows(*splits) if splits else tables["experience"]
    frame = source.result(by_amounts(rows) if AMOUNTS in asked else rows, findings)
    return Compared(frame, tables)


def _read(
    store: Store,
    run: str | Run | None,
    reference: str | Run | None,
    name: str | None,
    selected: SelectionOptions,
    progress: Progress,
) -> tuple[MeasureInput, FittedRelative, Sequence[Note]]:
    """The run that will hold the rows, the ratio's fit, and any notes on the comparison."""
    source = None if run is None else read_measure_input(store, run, {**selected}, name)
    if source:
        model = source.run.fitted_model
        if isinstance(model, FittedRelative) and reference in (None, model.reference_name):
            return source, model, ()
        source.run.selection.require_unpooled(source.run.name, "for its experience")
        selected = cast(SelectionOptions, selection_of(source.run))
        if isinstance(model, FittedRelative):  # its causes are its reference's, not its data's
            selected.pop("scheme")
            selected.pop("redistribute", None)
    if reference is None:
        raise RunError(
            "Name the run or the population whose rates give the expected deaths, as in "
            f"{flag('--reference', 'XEW')}."
        )
    compared = read_comparison(store, selected, reference, progress)
    if source is None:
        years = compared.cube.source_years
        read: Any = keywords_of(replace(compared.selection, years=years))
        source = read_measure_input(store, None, read | {"scheme": compared.selection.scheme}, name)
    return source, fit_relative(compared.cube, compared.reference)[0], compared.notes
