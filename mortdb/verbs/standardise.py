"""`standardise`: age-standardised death rates."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.analysis.frames import measure_frame
from mortdb.analysis.run import Run
from mortdb.analysis.timeline import Timeline
from mortdb.config.age_tables import read_standard
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.measures.standardised import Standard, age_weights
from mortdb.selection import SelectionOptions
from mortdb.validation import unknown_choice
from mortdb.verbs.measure_input import read_measure_input, with_notes

DEFAULT_STANDARD = "esp2013"


def standardise(
    store: Store,
    run: str | Run | None = None,
    *,
    standard: str | Path = DEFAULT_STANDARD,
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Rates by cause on the standard `esp2013`, `who`, or one in a file, into `standardised_rates`.

    All-cause rates go to `standardised_totals`.

        db.standardise(population="SWE", standard="who")
    """
    subject = read_measure_input(store, run, selected, name)
    label, people = find_standard(store, standard)
    by_cause, totals = standardised_frames(subject.timeline, people)
    tables = {"standardised_rates": by_cause, "standardised_totals": totals}
    subject.save({key: each.assign(standard=label) for key, each in tables.items()}, ("standard",))
    return with_notes(by_cause.assign(standard=label), subject)


def find_standard(store: Store, standard: str | Path) -> tuple[str, Standard]:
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


def standardised_frames(
    timeline: Timeline, standard: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rates by cause, and for all causes."""
    cube, years = timeline.run.cube, timeline.complete_years(needs_open_group=False)
    weights = age_weights(cube, standard)
    by_cause, totals = [], []
    for [rates] in timeline.walk(years):
        place = min(rates.year, cube.years[-1]) - cube.years[0]  # a forecast keeps the last ages
        standardised = np.einsum("dpsca,psa->dpsc", rates.rate, weights[:, :, 0, :, place])
        by_cause.append(rates.columns("rate", standardised))
        totals.append(rates.columns("rate", standardised.sum(axis=-1)))
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes}
    return measure_frame(labels | {"cause": cube.causes}, by_cause), measure_frame(labels, totals)
