"""`bounds`: Peterson's bounds on a cause's net rate."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.analysis.frames import measure_frame
from mortdb.analysis.run import Run
from mortdb.database.store import Store
from mortdb.errors import ScenarioError
from mortdb.measures.scenarios import find_cause
from mortdb.selection import Names, SelectionOptions, parse_names
from mortdb.verbs.measure_input import read_measure_input, with_notes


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
    """
    subject = read_measure_input(store, run, selected, name)
    cube, timeline = subject.run.cube, subject.timeline
    cause = find_cause(cube, cause)
    rivals = [find_cause(cube, each) for each in parse_names(against)] or list(cube.causes)
    if not (rivals := [each for each in dict.fromkeys(rivals) if each != cause]):
        raise ScenarioError(f"{cause} has no other cause to compete with. Name one with --against.")
    parts = []
    for [rates] in timeline.walk(timeline.years):
        own = rates.rate[:, :, :, cube.causes.index(cause)]
        both = own + rates.rate[:, :, :, [cube.causes.index(each) for each in rivals]].sum(axis=3)
        lower, lowest, _ = rates.spread(own**2 / np.maximum(both, 1e-300))
        upper, _, highest = rates.spread(both)
        found = {
            "lower_bound": lower,
            "upper_bound": upper,
            "lower_95": lowest,
            "upper_95": highest,
        }
        parts.append({"rate": rates.spread(own)[0], **found})
    labels = {"year": timeline.years, "population": cube.populations, "sex": cube.sexes}
    frame = measure_frame(labels | {"age": cube.ages}, parts)
    frame = frame.assign(cause=cause, against=", ".join(rivals))
    subject.save({"net_rate_bounds": frame}, ("cause", "against"))
    return with_notes(frame, subject)
