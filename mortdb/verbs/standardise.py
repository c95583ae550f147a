"""`standardise`: age-standardised death rates."""

from __future__ import annotations

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from mortdb.config.age_tables import UserTable, read_standard
from mortdb.cube import OPEN, Cube, age_label
from mortdb.database.store import Store
from mortdb.demography.standardised import Standard
from mortdb.errors import SelectionError
from mortdb.reporting.findings.measures import standardised_findings
from mortdb.runs.run import Run
from mortdb.runs.standardised import standardised_frames
from mortdb.selection import SelectionOptions
from mortdb.signatures import explicit_keywords
from mortdb.validation import unknown_choice
from mortdb.verbs.measure_output import with_findings, with_notes
from mortdb.verbs.measure_reading import read_measure_input

DEFAULT_STANDARD = "esp2013"
STANDARD_TITLES = {
    "esp2013": "the European Standard Population of 2013",
    "esp2013-85": "the European Standard Population of 2013, closed at 85+",
    "who": "the WHO World Standard Population of 2000-2025",
    "us2000": "the US Standard Population of 2000",
    "segi": "Segi's World Standard Population of 1960",
}


class Standardised(NamedTuple):
    """Standardised rates by cause, their totals over causes, and the standard in words."""

    by_cause: pd.DataFrame
    totals: pd.DataFrame
    standard: str


@explicit_keywords
def standardise(
    store: Store,
    run: str | Run | None = None,
    *,
    standard: UserTable = DEFAULT_STANDARD,
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Age-standardised death rates by cause, which are stored in `standardised_rates`.

    All-cause rates go to `standardised_totals`. Each standard keeps its own rows.

        db.standardise(population="SWE", standard="who")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        standard: The standard population: `esp2013`, `esp2013-85`, `who`, `us2000` or `segi`; a
            file or a frame with the columns `age` and `population`; or a Series or mapping of
            people by age.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
    """
    return standardise_with_totals(store, run, standard, name, selected).by_cause


def standardise_with_totals(
    store: Store,
    run: str | Run | None,
    standard: UserTable,
    name: str | None,
    selected: SelectionOptions,
) -> Standardised:
    """Do what `standardise` does, and return the totals too."""
    measure_input = read_measure_input(store, run, selected, name, needs_all_causes=False)
    cube = measure_input.run.cube
    label, people = find_standard(store, standard)
    by_cause, totals = standardised_frames(measure_input.timeline, people)
    by_cause, totals = by_cause.assign(standard=label), totals.assign(standard=label)
    tables = {"standardised_rates": by_cause, "standardised_totals": totals}
    measure_input.save_if_possible(tables, ("standard",))
    title = STANDARD_TITLES.get(label, f"your own population, {label}")
    notes = []
    if ages := _truncated_ages(cube, people):
        title += f", at ages {ages}"
        notes.append(
            f"The standard is truncated to ages {ages}, so these rates are per 100,000 people of "
            "those ages. They cannot be compared with rates for all ages."
        )
    found = standardised_findings(by_cause, totals, cube.years[-1], measure_input.names)
    by_cause = with_notes(by_cause, measure_input, *notes)
    by_cause = with_findings(by_cause, measure_input, [f"The standard is {title}.", *found])
    totals.insert(0, "run", measure_input.run.name)
    return Standardised(by_cause, totals, title)


def _truncated_ages(cube: Cube, standard: Standard) -> str | None:
    """The cube's span of ages, if the standard has people outside it."""
    first, last = cube.ages[0], cube.age_groups[-1][1]
    starts = sorted(standard)
    groups = zip(starts, [*(age - 1 for age in starts[1:]), OPEN], strict=True)
    is_truncated = any(standard[low] and (low < first or high > last) for low, high in groups)
    return age_label(first, last) if is_truncated else None


def find_standard(store: Store, standard: UserTable) -> tuple[str, Standard]:
    """The label that a standard's results are stored under, and its people by age."""
    if not isinstance(standard, str | PathLike):
        people = read_standard(standard)
        # It has no name, so its contents label it, and another standard cannot take its rows.
        digest = hashlib.sha256(json.dumps(people).encode()).hexdigest()
        return f"custom-{digest[:12]}", people
    with store.reading() as connection:
        rows = connection.execute(
            "select standard, age, people from standard_populations"
        ).fetchall()
    label = str(standard).lower()
    if people := {age: count for name, age, count in rows if name == label}:
        return label, people
    path = Path(standard).expanduser()
    if not path.exists():
        names = sorted({name for name, *_ in rows})
        raise SelectionError(f"{unknown_choice('--standard', standard, names)} Or name a file.")
    return path.name, read_standard(path)
