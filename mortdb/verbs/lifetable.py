"""`lifetable`: period and cohort life tables."""

from __future__ import annotations

from typing import Unpack

import pandas as pd

from mortdb.database.store import Store
from mortdb.demography.life_table import CONVENTIONS
from mortdb.errors import SelectionError
from mortdb.reporting.findings.measures import cohort_findings, expectancy_findings
from mortdb.runs.futures import rows_with_futures, with_futures
from mortdb.runs.life_tables import LAYOUTS, cohort_tables, period_tables
from mortdb.runs.run import Run
from mortdb.selection import Names, SelectionOptions, parse_names, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_choice
from mortdb.verbs.measure_output import with_findings, with_notes
from mortdb.verbs.measure_reading import read_measure_input
from mortdb.wording import flag

MAX_COHORTS = 20


@explicit_keywords
def lifetable(
    store: Store,
    run: str | Run | None = None,
    *,
    convention: str = "standard",
    layout: str = "as-held",
    cohort: Names = (),
    name: str | None = None,
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Life tables of a run and its scenarios, or of a selection of observed data.

    Period tables fill `life_expectancy`, whose rows are returned, `life_tables` and
    `cause_chances`. With `cohort`, years of birth, they fill `cohort_life_tables` instead.

        db.lifetable(population="XEW", sex="female", years="2000-2014")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        convention: The life table's rules: `standard`, or those of the papers, `alai` or `yiu`.
        layout: The rows of a period table: `as-held` for the run's own age groups, `abridged`
            for 0, 1-4 and five-year groups, or `single` for single years of age.
        cohort: Up to 20 years of birth, such as 1950 or "1950-1955", for cohort tables.
        name: The name of the run that stores a selection of observed data. By default, a name
            is made from the selection.
        closure: `logistic` lets rates go on rising within the last age group, up to 120. `flat`
            holds them level, as the conventions `alai` and `yiu` always do.
    """
    require_choice("--convention", convention, CONVENTIONS)
    require_choice("--layout", layout, LAYOUTS)
    spans = [parse_span(each, "--cohort", "1950") for each in parse_names(cohort)]
    births = sorted({year for first, last in spans for year in range(first, last + 1)})
    if births and layout != "as-held":
        raise SelectionError(
            f"{flag('--layout', 'groups')} the ages of period tables. Leave it or "
            f"{flag('--cohort')} out."
        )
    if len(births) > MAX_COHORTS:
        raise SelectionError(f"Ask for at most {MAX_COHORTS} cohorts at a time.")
    measure_input = read_measure_input(store, run, selected, name).closed_by(closure)
    scenarios = list(measure_input.scenarios.values())
    if births:
        frame, notes = rows_with_futures(
            measure_input.timeline,
            scenarios,
            lambda own, some: cohort_tables(own, births, some, convention),
        )
        measure_input.save_if_possible({"cohort_life_tables": frame}, keys=("cohort",))
        frame = with_notes(frame, measure_input, *notes)
        return with_findings(frame, measure_input, cohort_findings(frame, measure_input.names))
    tables = with_futures(
        measure_input.timeline,
        scenarios,
        lambda own, some: period_tables(own, some, convention, layout),
    )
    measure_input.save_if_possible(tables)
    frame = with_notes(tables["life_expectancy"], measure_input)
    return with_findings(frame, measure_input, expectancy_findings(frame, measure_input.names))
