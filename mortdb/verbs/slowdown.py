"""`find-break` and `slowdown`: when improvement slowed, and which causes slowed it."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.config.age_tables import UserTable
from mortdb.database.store import Store
from mortdb.demography.futures import require_breakpoint
from mortdb.models.options import MAX_DRAWS, MAX_SEED
from mortdb.reporting.findings import sentences_of, slowdowns, trend_breaks
from mortdb.runs.run import Run
from mortdb.runs.standardised import SLOWDOWN_BOUNDS, break_candidate_frame, slowdown_frame
from mortdb.selection import SelectionOptions
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_between
from mortdb.verbs.findings import names_for
from mortdb.verbs.measure_input import MeasureInput
from mortdb.verbs.measure_output import with_notes
from mortdb.verbs.measure_reading import read_measure_input
from mortdb.verbs.standardise import find_standard
from mortdb.wording import flag

PAPERS_STANDARD = "esp2013-85"  # Yiu, Kleinow and Streftaris's data end in the group 85+


@explicit_keywords
def find_break(
    store: Store,
    run: str | Run | None = None,
    *,
    standard: UserTable = PAPERS_STANDARD,
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Rank breaks in the trend of the log standardised all-cause rate, into `break_candidates`.

        db.find_break(population="GBRTENW", years="2001-2018").query("is_best")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        standard: The standard population: `esp2013`, `esp2013-85` or `who`; a file or a frame
            with the columns `age` and `population`; or a Series or mapping of people by age.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
    """
    measure_input = read_measure_input(store, run, selected, name)
    label, people = find_standard(store, standard)
    frame = break_candidate_frame(measure_input.run, people)
    jumps = frame.loc[frame["is_best"] & (frame["form"] == "discontinuous"), "break_year"]
    notes = [
        f"The discontinuous break of {year} jumps after that year. To fit it, give "
        f"{flag('--break-year', year + 1)}, the first year at the new level."
        for year in jumps.astype(int).unique()
    ]
    frame = _save(measure_input, "break_candidates", frame, label, *notes)
    frame.attrs["findings"] = sentences_of(trend_breaks(frame, names_for(store, measure_input.run)))
    return frame


@explicit_keywords
def slowdown(
    store: Store,
    run: str | Run,
    *,
    standard: UserTable = PAPERS_STANDARD,
    draws: int = 5000,
    seed: int = 1,
) -> pd.DataFrame:
    """Each cause's share of a breakpoint run's slowdown, into `slowdown_contributions`.

    The frame's last two columns give the interval of the slowdown itself. If that holds zero, the
    shares mean nothing.

        db.slowdown("break")

    Args:
        run: A stored run of the model `breakpoint`, or its name.
        standard: The standard population: `esp2013`, `esp2013-85` or `who`; a file or a frame
            with the columns `age` and `population`; or a Series or mapping of people by age.
        draws: The number of bootstrap draws behind the intervals, from 100 up.
        seed: The seed of those draws.
    """
    require_between("--draws", draws, 100, MAX_DRAWS)
    require_between("--seed", seed, 0, MAX_SEED)
    measure_input = read_measure_input(store, run, {})
    model = require_breakpoint(measure_input.run.fitted_model)
    label, people = find_standard(store, standard)
    frame = slowdown_frame(model, people, draws, seed)
    frame = _save(measure_input, "slowdown_contributions", frame, label)
    for column in SLOWDOWN_BOUNDS:
        frame[column] = frame.pop(column)  # they come last, as in the table
    frame.attrs["findings"] = sentences_of(slowdowns(frame, names_for(store, measure_input.run)))
    return frame


def _save(
    measure_input: MeasureInput, table: str, frame: pd.DataFrame, standard: str, *notes: str
) -> pd.DataFrame:
    """Store and return the rows. These tables hold one standard a run."""
    frame = frame.assign(standard=standard)
    measure_input.save_if_possible({table: frame})
    return with_notes(frame, measure_input, *notes)
