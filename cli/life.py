"""`mortdb lifetable`, `standardise`, `decompose` and `bounds`: measures of a run or of the data."""

from typing import Annotated, Any

import typer

from .measure_options import Closure, Convention, ObservedName, OptionalRun, Standard
from .options import store_of, with_selection
from .output import at_birth_and_65, show_frame, show_notes, some_years

INTERVAL_COLUMNS = ["lower_95", "upper_95"]


@with_selection
def lifetable(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    convention: Convention = "standard",
    layout: Annotated[
        str,
        typer.Option(
            metavar="AGES", help="Age groups: as-held (those of the data), abridged or single."
        ),
    ] = "as-held",
    cohort: Annotated[
        list[str] | None, typer.Option(metavar="YEAR", help="A year of birth. Repeatable.")
    ] = None,
    name: ObservedName = None,
    closure: Closure = "logistic",
) -> None:
    """Compute the life tables of a run, or of observed data.

    Example: mortdb lifetable --population XEW --sex female --years 2000-2014
    """
    from mortdb.verbs.lifetable import lifetable

    options = {"convention": convention, "layout": layout, "cohort": cohort or (), "name": name}
    frame = lifetable(store_of(context), run, closure=closure, **options, **selection)  # type: ignore[arg-type]
    rows = at_birth_and_65(frame if cohort else some_years(frame))
    keys = ["scenario", "population", "sex", "cohort" if cohort else "year", "age"]
    figures = ["expectancy", *INTERVAL_COLUMNS, *([] if cohort else ["basis"])]
    show_frame(rows.sort_values(keys)[[*keys, *figures]].round(2))
    tables = "cohort_life_tables" if cohort else "life_expectancy, life_tables and cause_chances"
    typer.echo(f"\nStored in {tables}, as the run '{frame['run'].iloc[0]}'.")
    show_notes(frame.attrs["notes"])


@with_selection
def standardise(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    standard: Standard = "esp2013",
    name: ObservedName = None,
) -> None:
    """Compute age-standardised death rates.

    Example: mortdb standardise --population SWE --standard who
    """
    from mortdb.verbs.standardise import standardise

    frame = standardise(store_of(context), run, standard=standard, name=name, **selection)
    table = some_years(frame).pivot_table(
        "rate", ["population", "sex", "cause"], "year", sort=False
    )
    typer.echo("Deaths per 100,000\n")
    show_frame((100_000 * table).round(1).reset_index())
    typer.echo(f"\nStored in standardised_rates and _totals, as the run '{frame['run'].iloc[0]}'.")
    show_notes(frame.attrs["notes"])


@with_selection
def decompose(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    convention: Convention = "standard",
    name: ObservedName = None,
    closure: Closure = "logistic",
) -> None:
    """Split a difference in life expectancy by age and cause.

    --years 1980-2010 compares those two years. With one year, it compares two populations, or
    the two sexes.

    Example: mortdb decompose --population SWE --sex male --years 1980-2010
    """
    from mortdb.verbs.decompose import KEYS, decompose

    frame = decompose(
        store_of(context), run, convention=convention, name=name, closure=closure, **selection
    )
    for pair, rows in frame.groupby(list(KEYS), sort=False):
        sides = [" ".join(map(str, side)) for side in (pair[:3], pair[3:])]
        typer.echo(f"From {sides[0]} to {sides[1]}: {rows['contribution'].sum():+.3f} years\n")
        table = rows.pivot_table("contribution", "age", "cause", "sum", sort=False)
        table.loc["all ages"] = table.sum()
        show_frame((table.assign(total=table.sum(axis=1)).round(3) + 0.0).reset_index())
        typer.echo()
    typer.echo(f"Stored in decompositions, as the run '{frame['run'].iloc[0]}'.")
    show_notes(frame.attrs["notes"])


@with_selection
def bounds(
    context: typer.Context,
    selection: dict[str, Any],
    cause: Annotated[str, typer.Option("--cause", metavar="CAUSE", help="The cause to bound.")],
    run: OptionalRun = None,
    against: Annotated[
        list[str] | None,
        typer.Option(metavar="CAUSE", help="A competing cause. Repeatable. Default: all others."),
    ] = None,
    name: ObservedName = None,
) -> None:
    """Compute Peterson's bounds on a cause's net rate, under any dependence between causes.

    Example: mortdb bounds m0 --cause neoplasms --against circulatory
    """
    from mortdb.verbs.bounds import bounds

    store = store_of(context)
    frame = bounds(store, run, cause=cause, against=against or (), name=name, **selection)
    shown = ["population", "sex", "year", "age", "lower_bound", "rate", "upper_bound"]
    show_frame(frame.loc[frame["year"] == frame["year"].max(), shown], digits=3)
    typer.echo(f"\nEvery year is in net_rate_bounds, as the run '{frame['run'].iloc[0]}'.")
    show_notes(frame.attrs["notes"])
