"""`table`: smooth rates for every age to 120, as a tidy frame or as grids in a file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from mortdb import __version__
from mortdb.cautions import warn_of
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.demography.scenarios import BASELINE
from mortdb.errors import OutputError, SelectionError
from mortdb.reporting.findings.measures import table_findings
from mortdb.reporting.grids import SUFFIXES, GridKey, Grids, check_size, write_grids
from mortdb.runs.futures import timeline_for
from mortdb.runs.run import Run
from mortdb.runs.single_years import (
    QUANTITIES,
    SingleYearTable,
    cohort_table,
    period_table,
    table_shape,
)
from mortdb.selection import Names, SelectionOptions, describe_years, parse_names, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_choice
from mortdb.verbs.measure_input import MeasureInput
from mortdb.verbs.measure_output import with_notes
from mortdb.verbs.measure_reading import read_measure_input
from mortdb.wording import flag

SYMBOLS = {"probability": "q", "rate": "m"}
MEANINGS = {
    "q": "The probability of dying within the year of age. At 120 it is 1, over all causes.",
    "m": "The central death rate.",
    "improvement": "1 − q(x, t) / q(x, t − 1), at age x in the calendar year t.",
    "lower_95": "The 2.5% point of the paths in each cell.",
    "upper_95": "The 97.5% point of the paths in each cell.",
}


@dataclass(frozen=True)
class _Request:
    """A checked choice of rates, and of the calendar years or the cohorts to show."""

    source: MeasureInput
    scenario: str
    by_cause: bool
    years: range
    births: list[int]

    @classmethod
    def of(
        cls,
        source: MeasureInput,
        scenario: str,
        by_cause: bool,
        span: tuple[int | None, int | None],
        cohort: Names,
    ) -> _Request:
        source.timeline = timeline_for(source.timeline, source.scenario(scenario))
        spans = [parse_span(each, "--cohort", "1950") for each in parse_names(cohort)]
        births = sorted({year for first, last in spans for year in range(first, last + 1)})
        if births and span != (None, None):
            raise SelectionError(
                f"A cohort is followed for life. Leave {flag('--from')} and {flag('--to')} out."
            )
        source = replace(source, timeline=timeline_for(source.timeline, source.scenario(scenario)))
        held = source.timeline.years
        first = held[0] if span[0] is None else span[0]
        last = held[-1] if span[1] is None else span[1]
        if first > last:
            raise SelectionError(
                f"There are no years from {first} to {last}. Choose another {flag('--from')} or "
                f"{flag('--to')}."
            )
        return cls(source, scenario, by_cause, range(first, last + 1), births)

    @property
    def shape(self) -> tuple[int, ...]:
        return table_shape(self.source.timeline, len(self.births or self.years), self.by_cause)

    def compute(self) -> tuple[SingleYearTable, list[str]]:
        """The table, and notes on it."""
        timeline, scenario = self.source.timeline, self.source.scenario(self.scenario)
        if self.births:
            found, notes = cohort_table(timeline, self.births, scenario, self.by_cause)
        else:
            extended = timeline.extended_to(max(self.years[-1], timeline.years[-1]))
            found, notes = period_table(extended, self.years, scenario, self.by_cause), []
        last = self.births[-1] + found.ages[-1] if self.births else self.years[-1]
        if timeline.forecast is None and last > timeline.years[-1] and not notes:
            notes.append(
                f"'{timeline.run.name}' has no stored forecast, so the default one is used."
            )
        return found, notes


@explicit_keywords
def table(
    store: Store,
    run: str | Run | None = None,
    *,
    start: int | None = None,
    to: int | None = None,
    cohort: Names = (),
    by_cause: bool = False,
    scenario: str = BASELINE,
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Smooth probabilities and rates of death for every age to 120, with 95% intervals.

    Each age group of the run keeps its rate. The frame has a row for each population, sex, cause,
    year and age, up to five million. Nothing is stored.

        db.table("m0", to=2050).query("sex == 'male'").pivot_table("probability", "age", "year")

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        start: The first calendar year. None means the run's first.
        to: The last calendar year, to which the forecast is extended. None means the run's last.
        cohort: Years of birth, such as "1950-1960", for a table by cohort and not by period.
        by_cause: Whether to give each cause in place of all causes together.
        scenario: The name of one of the run's stored scenarios.
        closure: `logistic` lets rates go on rising to 120. `flat` holds them level in every group.
    """
    source = read_measure_input(store, run, selected).closed_by(closure)
    request = _Request.of(source, scenario, by_cause, (start, to), cohort)
    found, notes = request.compute()
    frame = found.frame()
    frame.insert(0, "scenario", scenario)
    return with_notes(frame, request.source, *notes)


@explicit_keywords
def write_table(
    store: Store,
    run: str | Run | None = None,
    *,
    output: str | Path,
    quantity: str = "probability",
    bounds: bool = False,
    start: int | None = None,
    to: int | None = None,
    cohort: Names = (),
    by_cause: bool = False,
    scenario: str = BASELINE,
    closure: str = "logistic",
    **selected: Unpack[SelectionOptions],
) -> tuple[int, list[str]]:
    """Write the same table as grids of ages by years, with their yearly improvement rates.

    The file is written whole or not at all. Returns the number of grids, and the notes.

    Args:
        run: A stored run, or its name. Leave it out to use a selection of observed data.
        output: The file, whose name ends in .csv or .xlsx.
        quantity: "probability" for q, or "rate" for the central death rate m.
        bounds: Whether to add grids of the 95% bounds.
        start: The first calendar year. None means the run's first.
        to: The last calendar year, to which the forecast is extended. None means the run's last.
        cohort: Years of birth, such as "1950-1960", for columns by cohort and not by period.
        by_cause: Whether to add grids for each cause to those of all causes together.
        scenario: The name of one of the run's stored scenarios.
        closure: `logistic` lets rates go on rising to 120. `flat` holds them level in every group.
    """
    span = (start, to)
    written = write_table_file(
        store, run, output, quantity, bounds, span, cohort, by_cause, scenario, closure, selected
    )
    return written.n_grids, written.notes


class WrittenTable(NamedTuple):
    n_grids: int
    notes: list[str]
    findings: tuple[str, ...]


def write_table_file(
    store: Store,
    run: str | Run | None,
    output: str | Path,
    quantity: str,
    bounds: bool,
    span: tuple[int | None, int | None],
    cohort: Names,
    by_cause: bool,
    scenario: str,
    closure: str,
    selected: SelectionOptions,
) -> WrittenTable:
    """Do what `write_table` does, and return the table's findings too."""
    require_choice("--quantity", quantity, QUANTITIES)
    target = Path(output).expanduser()
    if target.suffix.lower() not in SUFFIXES:
        raise OutputError(
            f"Cannot write a table to {target}. Choose a new name that ends in .csv or .xlsx."
        )
    source = read_measure_input(store, run, selected).closed_by(closure)
    request = _Request.of(source, scenario, by_cause, span, cohort)
    columns = {SYMBOLS[quantity]: quantity, "improvement": "improvement"}
    if bounds:
        columns |= {side: f"{quantity}_{side}" for side in ("lower_95", "upper_95")}
    shape = (len(columns), *request.shape)
    check_size(target, int(np.prod(shape[:-2])), int(np.prod(shape)))

    found, notes = request.compute()
    notes = [*request.source.notes, *notes]
    values = {
        GridKey(found.populations[p], found.sexes[s], found.causes[c], measure): (
            found.values[column][p, s, c]
        )
        for p, s, c in np.ndindex(*shape[1:4])
        for measure, column in columns.items()
    }
    about = _describe(request, closure) | {measure: MEANINGS[measure] for measure in columns}
    with guarding(store, named=target):
        write_grids(Grids(found.ages, found.years, values, about, notes), target)
    warn_of(request.source.cautions)
    return WrittenTable(len(values), notes, table_findings(found, source.names))


def _describe(request: _Request, closure: str) -> dict[str, str]:
    """What a reader of the file needs to know about where its figures came from."""
    run, forecast = request.source.run, request.source.timeline.forecast
    about = {
        "Run": run.name,
        "Model": run.model,
        "Data": describe_years(run.cube.years),
        "Last age group": run.cube.age_labels[-1],
        "Scenario": request.scenario,
        "Closure": closure,
        "Basis": "cohort: columns are years of birth"
        if request.births
        else "period: columns are calendar years",
        "Made by": f"mortdb {__version__}",
    }
    if forecast:
        future = request.source.scenario(request.scenario).future
        method = future.name if future else forecast.method or "the default method"
        about["Forecast"] = f"{method}, {forecast.draws:,} paths, seed {forecast.seed}"
    return about
