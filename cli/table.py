"""`mortdb table`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .measure_options import Closure, OptionalRun
from .options import store_of, with_selection
from .output import show_notes


@with_selection
def table(
    context: typer.Context,
    selection: dict[str, Any],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The .csv or .xlsx file to write.")],
    run: OptionalRun = None,
    start: Annotated[
        int | None,
        typer.Option("--from", metavar="YEAR", help="The first year. Default: the run's first."),
    ] = None,
    to: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year. Default: the run's last.")
    ] = None,
    cohort: Annotated[
        list[str] | None,
        typer.Option(metavar="YEARS", help="Years of birth as the columns: 1950-1960. Repeatable."),
    ] = None,
    by_cause: Annotated[bool, typer.Option("--by-cause", help="Add each cause's grids.")] = False,
    quantity: Annotated[
        str, typer.Option(metavar="NAME", help="probability (q) or rate (m).")
    ] = "probability",
    bounds: Annotated[bool, typer.Option("--bounds", help="Add the 95% bounds.")] = False,
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help="One of the run's stored scenarios.")
    ] = "baseline",
    closure: Closure = "logistic",
) -> None:
    """Write smooth rates for every age to 120, as grids of ages by years.

    Example: mortdb table m0 --to 2060 --output rates.xlsx
    """
    from mortdb.verbs.table import write_table

    n_grids, notes = write_table(
        store_of(context),
        run,
        output=output,
        quantity=quantity,
        bounds=bounds,
        start=start,
        to=to,
        cohort=cohort or (),
        by_cause=by_cause,
        scenario=scenario,
        closure=closure,
        **selection,
    )
    columns = "year of birth" if cohort else "calendar year"
    typer.echo(f"Wrote {n_grids:,} grids of age by {columns} to {output}.")
    show_notes(notes)
