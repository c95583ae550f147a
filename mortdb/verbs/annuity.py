"""`annuity`: what a life annuity is worth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.losses import Losses
from mortdb.database.store import Connection, Store
from mortdb.demography.scenarios import BASELINE
from mortdb.reporting.findings import annuity_values, sentences_of
from mortdb.results.tables import require_unchanged, write_tables
from mortdb.runs.annuities import AnnuityTerms, annuity_frame, with_change_from
from mortdb.runs.futures import rows_with_futures
from mortdb.runs.run import Run
from mortdb.selection import Names, SelectionOptions, parse_names
from mortdb.signatures import explicit_keywords
from mortdb.verbs.findings import names_for
from mortdb.verbs.measure_input import MeasureInput
from mortdb.verbs.measure_output import with_notes
from mortdb.verbs.measure_reading import read_measure_input

KEYS = ("scenario", "year", "age", "interest", "timing", "first_payment_age")


@explicit_keywords
def annuity(
    store: Store,
    run: str | Run | None = None,
    *,
    interest: float,
    age: int | Sequence[int] = 65,
    year: int | None = None,
    deferred_to: int | None = None,
    timing: str = "arrears",
    scenario: Names = (),
    versus: str | Run | Sequence[str | Run] = (),
    name: str | None = None,
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """The value of 1 a year for life, to a person of `age` at the start of `year`.

    The rows are stored in `annuities`. Each `scenario`, and each run in `versus`, gets rows too,
    with its `change` from this run's baseline.

        db.annuity("m0", age=65, interest=0.01, scenario="cure")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        interest: The yearly interest rate, from -0.05 to 0.3. Write 1% as 0.01.
        age: The age at valuation, or several ages.
        year: The year of valuation. By default, it is the first year after the run's data.
        deferred_to: The age at which the annuity starts. By default, it starts at once.
        timing: `arrears` pays at the end of each year, and `advance` at its start.
        scenario: The names of the run's stored scenarios to value beside the baseline.
        versus: Other runs, or their names, to value on the same terms.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
        closure: `logistic` lets rates go on rising within the last age group, up to 120. `flat`
            holds them level.
    """
    ages = list(dict.fromkeys(np.atleast_1d(age).tolist()))
    terms = AnnuityTerms(ages, interest, deferred_to, timing)
    measure_input = read_measure_input(store, run, selected, name).closed_by(closure)
    other_runs = [versus] if isinstance(versus, str | Run) else versus
    others = [read_measure_input(store, other, {}).closed_by(closure) for other in other_runs]
    start = measure_input.run.cube.years[-1] + 1 if year is None else year

    def annuity_rows(source: MeasureInput, names: Iterable[str]) -> pd.DataFrame:
        scenarios = [source.scenario(each) for each in names]
        rows, notes = rows_with_futures(
            source.timeline, scenarios, lambda own, some: annuity_frame(own, terms, start, some)
        )
        return with_notes(rows, source, *notes)

    frame = annuity_rows(measure_input, dict.fromkeys([BASELINE, *parse_names(scenario)]))
    other_frames = [annuity_rows(other, [BASELINE]) for other in others]
    compared = [with_change_from(frame, other_frame) for other_frame in other_frames]

    def write_others(connection: Connection) -> None:
        losses = Losses(connection, *(other.run.name for other in others))
        for other, other_frame in zip(others, other_frames, strict=True):
            require_unchanged(connection, other.run)
            write_tables(connection, other.run.name, {"annuities": other_frame}, KEYS)
        measure_input.losses += losses.notes()

    measure_input.save_if_possible({"annuities": frame}, KEYS, first=write_others)
    result = pd.concat([frame, *compared], ignore_index=True)
    notes = (note for each in (frame, *other_frames) for note in each.attrs["notes"])
    result.attrs["notes"] = tuple(dict.fromkeys([*notes, *measure_input.losses]))
    if reason := measure_input.why_not_stored:
        result.attrs.update(notes=(*result.attrs["notes"], reason), is_stored=False)
        warn_of(reason)
    found = annuity_values(result, measure_input.run.name, names_for(store, measure_input.run))
    result.attrs["findings"] = sentences_of(found)
    return result
