"""`table`: smooth rates for every age to 120, as a tidy frame or as grids in a file."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from mortdb import __version__
from mortdb.cautions import warn_of
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import OutputError
from mortdb.measures.table import QUANTITIES, SmoothRates
from mortdb.notes import Note
from mortdb.options import Option, take, verb
from mortdb.reporting.grids import SUFFIXES, GridKey, Grids, check_size, write_grids
from mortdb.runs.run import Run
from mortdb.selection import Names, ObservedOptions, describe_years
from mortdb.validation import require_choice
from mortdb.verbs.measure import MeasureInput, OptionalRun, read_measure_input

SYMBOLS = {"probability": "q", "rate": "m"}
MEANINGS = {
    "q": "The probability of dying within the year of age. At 120 it is 1, over all causes.",
    "m": "The central death rate.",
    "improvement": "1 − q(x, t) / q(x, t − 1), at age x in the calendar year t.",
    "lower_95": "The 2.5% point of the paths in each cell.",
    "upper_95": "The 97.5% point of the paths in each cell.",
}


class TableOptions(ObservedOptions, total=False):
    """The options of a table, after those that select observed data."""

    start: Annotated[int | None, Option("The first year. Default: the run's first.", "YEAR")]
    to: Annotated[
        int | None,
        Option(
            "The last year, to which the forecast is extended. Default: the run's last.", "YEAR"
        ),
    ]
    cohort: Annotated[
        Names,
        Option("Years of birth, such as 1950-1960, for a table by cohort.", "YEARS", default=()),
    ]
    by_cause: Annotated[bool, Option("Give each cause's rates.", default=False)]
    scenario: Annotated[str, Option("One of the run's stored scenarios.", "NAME", default=BASELINE)]
    closure: Annotated[
        str,
        Option(
            "logistic lets rates go on rising to 120, and flat holds them level in every group.",
            "NAME",
            default="logistic",
        ),
    ]


class WrittenTable(NamedTuple):
    n_grids: int
    notes: list[Note]
    findings: tuple[str, ...]


Output = Annotated[str | Path, Option("The .csv or .xlsx file to write.", "FILE")]
Quantity = Annotated[str, Option("probability for q, or rate for the central rate m.", "NAME")]
WithBounds = Annotated[bool, Option("Add grids of the 95% bounds.")]


@verb
def table(store: Store, run: OptionalRun = None, **options: Unpack[TableOptions]) -> pd.DataFrame:
    """Smooth probabilities and rates of death for every age to 120, with 95% intervals.

    Each age group of the run keeps its rate. The frame has a row for each population, sex, cause,
    year and age, up to five million. Nothing is stored.

        db.table("m0", to=2050).query("sex == 'male'").pivot_table("probability", "age", "year")
    """
    source, rates, scenario = _read(store, run, options)
    frame = rates.table(source.timeline, scenario).frame()
    frame.insert(0, "scenario", scenario.name)
    return source.result(frame)


@verb
def write_table(
    store: Store,
    run: OptionalRun = None,
    *,
    output: Output,
    quantity: Quantity = "probability",
    bounds: WithBounds = False,
    **options: Unpack[TableOptions],
) -> tuple[int, list[Note]]:
    """Write the same table as grids of ages by years, with their yearly improvement rates.

    The file is written whole or not at all. Returns the number of grids, and the notes.
    """
    written = write_grid_file(
        store, run, output=output, quantity=quantity, bounds=bounds, **options
    )
    return written.n_grids, written.notes


@verb
def write_grid_file(
    store: Store,
    run: OptionalRun = None,
    *,
    output: Output,
    quantity: Quantity = "probability",
    bounds: WithBounds = False,
    **options: Unpack[TableOptions],
) -> WrittenTable:
    """Do what `write_table` does, and return the table's findings too."""
    require_choice("--quantity", quantity, QUANTITIES)
    target = Path(output).expanduser()
    if target.suffix.lower() not in SUFFIXES:
        raise OutputError(
            f"Cannot write a table to {target}. Choose a new name that ends in .csv or .xlsx."
        )
    columns = {SYMBOLS[quantity]: quantity, "improvement": "improvement"}
    if bounds:
        columns |= {side: f"{quantity}_{side}" for side in ("lower_95", "upper_95")}
    with ExitStack() as guard:
        with store.reading():  # so that the file is opened once for both
            source, rates, scenario = _read(store, run, options)
            guard.enter_context(guarding(store, named=target))
        shape = (len(columns), *rates.shape(source.timeline))
        check_size(target, int(np.prod(shape[:-2])), int(np.prod(shape)))

        found = rates.table(source.timeline, scenario)
        notes = source.notes
        values = {
            GridKey(found.populations[p], found.sexes[s], found.causes[c], measure): (
                found.values[column][p, s, c]
            )
            for p, s, c in np.ndindex(*shape[1:4])
            for measure, column in columns.items()
        }
        about = _describe(source, rates, scenario) | {x: MEANINGS[x] for x in columns}
        write_grids(Grids(found.ages, found.years, values, about, notes), target)
    warn_of(source.cautions)
    return WrittenTable(len(values), notes, found.findings(source.names))


def _read(
    store: Store, run: str | Run | None, options: TableOptions
) -> tuple[MeasureInput, SmoothRates, Scenario]:
    selected = take(ObservedOptions, options)
    own: Any = {name: value for name, value in options.items() if name not in selected}
    name, rates = own.pop("scenario", BASELINE), SmoothRates(**own)
    source = read_measure_input(store, run, selected)
    scenario = source.scenario(name)
    if scenario.future:
        source.timeline = source.timeline.for_future(scenario.future)
    return source, rates, scenario


def _describe(source: MeasureInput, rates: SmoothRates, scenario: Scenario) -> dict[str, str]:
    """What a reader of the file needs to know about where its figures came from."""
    run, forecast = source.run, source.timeline.forecast
    about = {
        "Run": run.name,
        "Model": run.model,
        "Data": describe_years(run.cube.years),
        "Last age group": run.cube.age_labels[-1],
        "Scenario": scenario.name,
        "Closure": rates.closure,
        "Basis": "cohort: columns are years of birth"
        if rates.births
        else "period: columns are calendar years",
        "Made by": f"mortdb {__version__}",
    }
    if forecast:
        future = scenario.future
        method = future.name if future else forecast.method or "the default method"
        about["Forecast"] = f"{method}, {forecast.draws:,} paths, seed {forecast.seed}"
    return about
