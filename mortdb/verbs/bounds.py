"""`bounds`: Peterson's bounds on a cause's net rate."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.database.store import Store
from mortdb.reporting.findings.measures import bounds_findings
from mortdb.runs.run import Run
from mortdb.runs.scenarios import net_rate_frame
from mortdb.selection import Names, SelectionOptions, parse_names
from mortdb.signatures import explicit_keywords
from mortdb.verbs.measure_output import with_findings, with_notes
from mortdb.verbs.measure_reading import read_measure_input


@explicit_keywords
def bounds(
    store: Store,
    run: str | Run | None = None,
    *,
    cause: str,
    against: Names = (),
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Bounds on the rate that `cause` would have without the causes `against`, or all others.

    They hold whatever the dependence between the causes: m² / (m + c) ≤ net rate ≤ m + c, for
    crude rates m and c (Lyu, Melenberg and De Waegenaere, eq. 36). They fill `net_rate_bounds`.

        db.bounds("m0", cause="neoplasms", against="circulatory")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        cause: The cause whose net rate is bounded.
        against: The competing causes to remove. By default, they are all the others.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
    """
    measure_input = read_measure_input(store, run, selected, name)
    frame = net_rate_frame(measure_input.timeline, cause, parse_names(against))
    measure_input.save_if_possible({"net_rate_bounds": frame}, ("cause", "against"))
    found = bounds_findings(frame, measure_input.age_labels, measure_input.names)
    return with_findings(with_notes(frame, measure_input), measure_input, found)
