"""`mortdb scenario` and `annuity`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .measure_options import Convention, ObservedName, OptionalRun
from .options import option, store_of, with_selection
from .output import at_birth_and_65, show_frame, show_notes, some_years

SHOCK, FUTURE = "Shocks", "Future trends of a breakpoint run"


@with_selection
def scenario(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    file: Annotated[Path | None, typer.Argument(help="A TOML file of shocks.")] = None,
    name: Annotated[str | None, typer.Option(metavar="SCENARIO")] = None,
    shock: Annotated[
        list[str] | None, option("--shock", "CAUSE=FACTOR", "0 eliminates. Repeatable.", SHOCK)
    ] = None,
    shock_ages: Annotated[
        str | None, option("--shock-ages", "FIRST-LAST", "Default: every age.", SHOCK)
    ] = None,
    start: Annotated[int | None, option("--from", "YEAR", "Default: every year.", SHOCK)] = None,
    phase_in: Annotated[int, option("--phase-in", "N", "Years to full effect.", SHOCK)] = 1,
    method: Annotated[
        str | None, option("--method", "NAME", "reweight (default) or chiang.", SHOCK)
    ] = None,
    future: Annotated[str | None, option("--future", "FS1..FS5", "Yiu's scenario.", FUTURE)] = None,
    cause: Annotated[str | None, option("--cause", "CAUSE", "For FS2.", FUTURE)] = None,
    extra_improvement: Annotated[
        float | None, option("--extra-improvement", "Z", "For FS4, such as 0.01.", FUTURE)
    ] = None,
    trends: Annotated[Path | None, option("--trends", "FILE", "For FS5.", FUTURE)] = None,
    to: Annotated[
        int | None, option("--to", "YEAR", "Default: the forecast's end, or ten years on.", FUTURE)
    ] = None,
    convention: Convention = "standard",
) -> None:
    """Shock or eliminate causes, and store life expectancy beside the baseline's.

    Example: mortdb scenario m0 --name cure --shock neoplasms=0
    """
    from mortdb.verbs.scenario import scenario

    if run is not None and "ages" in selection:  # a run's ages are fixed, so these are the shock's
        shock_ages = selection.pop("ages")
    frame = scenario(
        store_of(context),
        run,
        file,
        name=name,
        shock=shock or (),
        shock_ages=shock_ages,
        start=start,
        phase_in=phase_in,
        method=method,
        future=future,
        cause=cause,
        extra_improvement=extra_improvement,
        trends=trends,
        to=to,
        convention=convention,
        **selection,
    )
    keys = ["population", "sex", "year", "age"]
    rows = at_birth_and_65(some_years(frame)).sort_values(keys)
    typer.echo(f"Life expectancy under '{frame['scenario'].iloc[0]}', and the years gained\n")
    show_frame(rows[[*keys, "expectancy", "gain", "gain_lower_95", "gain_upper_95"]].round(2))
    typer.echo(f"\nEvery year and age is in life_expectancy, as the run '{frame['run'].iloc[0]}'.")
    show_notes(frame.attrs["notes"])


@with_selection
def annuity(
    context: typer.Context,
    selection: dict[str, Any],
    interest: Annotated[float, typer.Option(metavar="RATE", help="Yearly, such as 0.01.")],
    run: OptionalRun = None,
    age: Annotated[
        list[int] | None, typer.Option("--age", metavar="AGE", help="Repeatable. Default: 65.")
    ] = None,
    year: Annotated[
        int | None, typer.Option("--year", metavar="YEAR", help="Default: the one after the fit.")
    ] = None,
    deferred_to: Annotated[
        int | None, typer.Option(metavar="AGE", help="When the annuity starts. Default: at once.")
    ] = None,
    timing: Annotated[str, typer.Option(metavar="WHEN", help="arrears or advance.")] = "arrears",
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Value it too. Repeatable.")
    ] = None,
    versus: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="Value it too. Repeatable.")
    ] = None,
    name: ObservedName = None,
) -> None:
    """The value of a life annuity of 1 a year, along the cohort's path.

    Example: mortdb annuity m0 --age 65 --interest 0.01 --scenario cure
    """
    from mortdb.verbs.annuity import annuity

    frame = annuity(
        store_of(context),
        run,
        interest=interest,
        age=age or 65,
        year=year,
        deferred_to=deferred_to,
        timing=timing,
        scenario=scenario or (),
        versus=versus or (),
        name=name,
        **selection,
    )
    keys = ["run", "scenario", "population", "sex", "year", "age", "first_payment_age"]
    rows = frame[[*keys, "value", "lower_95", "upper_95"]].round(3)
    changes = frame.filter(like="change").rename(columns={"change": "median_change"})
    show_frame(rows.join(changes.map("{:+.2%}".format, na_action="ignore")))
    show_notes(frame.attrs["notes"])
