"""`standardise`: age-standardised death rates."""

from __future__ import annotations

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Unpack

import pandas as pd

from mortdb.analysis.run import Run
from mortdb.analysis.standardised import standardised_frames
from mortdb.config.age_tables import UserTable, read_standard
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.measures.standardised import Standard
from mortdb.selection import SelectionOptions
from mortdb.signatures import explicit_keywords
from mortdb.validation import unknown_choice
from mortdb.verbs.measure_input import read_measure_input, with_notes

DEFAULT_STANDARD = "esp2013"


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
        standard: The standard population: `esp2013`, `esp2013-85` or `who`; a file or a frame
            with the columns `age` and `population`; or a Series or mapping of people by age.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
    """
    measure_input = read_measure_input(store, run, selected, name)
    label, people = find_standard(store, standard)
    by_cause, totals = standardised_frames(measure_input.timeline, people)
    by_cause, totals = by_cause.assign(standard=label), totals.assign(standard=label)
    tables = {"standardised_rates": by_cause, "standardised_totals": totals}
    measure_input.save(tables, ("standard",))
    return with_notes(by_cause, measure_input)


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
