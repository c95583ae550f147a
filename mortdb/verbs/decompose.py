"""`decompose`: a difference in life expectancy, by age and cause."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.database.populations import held_population
from mortdb.database.store import Store
from mortdb.demography.life_table import CONVENTIONS
from mortdb.errors import SelectionError
from mortdb.reporting.findings.measures import decomposition_findings
from mortdb.runs.decomposition import KEYS, decomposition_frame, pairs_to_compare
from mortdb.runs.run import Run
from mortdb.selection import SelectionOptions, parse_names, parse_sexes, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_choice
from mortdb.verbs.measure_output import with_findings, with_notes
from mortdb.verbs.measure_reading import read_measure_input
from mortdb.wording import flag


@explicit_keywords
def decompose(
    store: Store,
    run: str | Run | None = None,
    *,
    convention: str = "standard",
    name: str | None = None,
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Split a difference in life expectancy at the first age, into `decompositions`.

    A span of `years` compares its last year with its first. One year compares the second of two
    populations with the first, or else the second sex with the first. With a run, `population`,
    `sex` and `years` pick from it.

        db.decompose(population="SWE", sex="male", years="1980-2010")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        convention: The life table's rules: `standard`, or those of the papers, `alai` or `yiu`.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
        closure: `logistic` lets rates go on rising within the last age group, up to 120. `flat`
            holds them level, as the conventions `alai` and `yiu` always do.
    """
    require_choice("--convention", convention, CONVENTIONS)
    if (span := selected.get("years")) is None:
        raise SelectionError(
            f"Give two years to compare, as in {flag('--years', '1980-2010')}, or one year."
        )
    years = parse_span(span, "--years", "1980-2010")
    picked = selected.copy()
    if run:  # these three then pick from the run, and do not select observed data
        selected.update({"population": (), "sex": None, "years": None})
    measure_input = read_measure_input(store, run, selected, name).closed_by(closure)
    cube = measure_input.run.cube
    with store.reading() as connection:
        names = parse_names(picked.get("population", ()))
        populations = [
            n if n in cube.populations else held_population(connection, n) for n in names
        ]
    sexes = list(parse_sexes(picked.get("sex") or cube.sexes))
    if absent := {*populations, *sexes} - {*cube.populations, *cube.sexes}:
        raise SelectionError(
            f"The run '{measure_input.run.name}' has no {', '.join(sorted(absent))}."
        )

    pairs = pairs_to_compare(populations or list(cube.populations), sexes, years)
    frame = decomposition_frame(measure_input.timeline, pairs, convention)
    measure_input.save_if_possible({"decompositions": frame}, KEYS)
    found = decomposition_findings(frame, measure_input.age_labels, measure_input.names)
    return with_findings(with_notes(frame, measure_input), measure_input, found)
