"""`mortdb scenario` and `annuity`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mortdb.errors import ScenarioError

from .findings import end_with, working
from .formats import Format, FormatOption
from .measure_options import Closure, Convention, ObservedName, OptionalRun
from .options import option, store_of, with_selection
from .output import at_birth_and_65, say, show_result, some_years

SHOCK_PANEL, FUTURE_PANEL = "Shocks", "Future trends of a breakpoint run"


@with_selection
def scenario(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    file: Annotated[Path | None, typer.Argument(help="A TOML file of shocks.")] = None,
    name: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="The scenario's name.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        option(
            "--shock",
            "CAUSE=FACTOR",
            "Scale a cause's mortality. 0 eliminates it. Repeatable.",
            SHOCK_PANEL,
        ),
    ] = None,
    shock_ages: Annotated[
        str | None,
        option("--shock-ages", "FIRST-LAST", "The ages shocked. Default: every age.", SHOCK_PANEL),
    ] = None,
    start: Annotated[
        int | None,
        option("--from", "YEAR", "The first year shocked. Default: every year.", SHOCK_PANEL),
    ] = None,
    phase_in: Annotated[int, option("--phase-in", "N", "Years to full effect.", SHOCK_PANEL)] = 1,
    method: Annotated[
        str | None, option("--method", "NAME", "reweight (default) or chiang.", SHOCK_PANEL)
    ] = None,
    future: Annotated[
        str | None,
        option("--future", "FS1..FS5", "One of Yiu's five future scenarios.", FUTURE_PANEL),
    ] = None,
    cause: Annotated[
        str | None,
        option(
            "--cause",
            "CAUSE",
            "For FS2: the cause that reverts to its earlier trend.",
            FUTURE_PANEL,
        ),
    ] = None,
    extra_improvement: Annotated[
        float | None,
        option(
            "--extra-improvement",
            "Z",
            "For FS4: the extra yearly improvement, such as 0.01.",
            FUTURE_PANEL,
        ),
    ] = None,
    trends: Annotated[
        Path | None, option("--trends", "FILE", "For FS5: a file of trends by cause.", FUTURE_PANEL)
    ] = None,
    to: Annotated[
        int | None,
        option(
            "--to",
            "YEAR",
            "The last year. Default: ten years after the data.",
            FUTURE_PANEL,
        ),
    ] = None,
    convention: Convention = "standard",
    closure: Closure = "logistic",
    format: FormatOption = Format.table,
) -> None:
    """Shock or eliminate causes, and store life expectancy beside the baseline's.

    Example: mortdb scenario m0 --name cure --shock neoplasms=0
    """
    from mortdb.verbs.scenario import scenario

    if run is not None and "ages" in selection:  # a run's ages are fixed, so these are the shock's
        if shock_ages is not None:
            raise ScenarioError(
                "With a run, --ages and --shock-ages both give the ages to shock, as the run's own "
                "ages are fixed. Keep only --shock-ages."
            )
        shock_ages = selection.pop("ages")
    with working("Computing life tables"):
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
            closure=closure,
            **selection,
        )
    keys = ["population", "sex", "year", "age"]
    rows = at_birth_and_65(some_years(frame)).sort_values(keys)
    say(f"Life expectancy under '{frame['scenario'].iloc[0]}', and the years gained\n", format)
    figures = ["expectancy", "gain", "gain_lower_95", "gain_upper_95"]
    if future:
        figures[1:1] = ["lower_95", "upper_95", "point_estimate"]
    show_result(frame, format, rows[[*keys, *figures]].round(2))
    if frame.attrs.get("is_stored", True):
        stored = frame["run"].iloc[0]
        say(f"\nEvery year and age is in life_expectancy, as the run '{stored}'.", format)
    end_with(frame.attrs["findings"], frame.attrs["notes"], format)


@with_selection
def annuity(
    context: typer.Context,
    selection: dict[str, Any],
    interest: Annotated[
        float, typer.Option(metavar="RATE", help="The yearly interest rate, such as 0.01.")
    ],
    run: OptionalRun = None,
    age: Annotated[
        list[int] | None,
        typer.Option("--age", metavar="AGE", help="The age at valuation. Repeatable. Default: 65."),
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(
            "--year", metavar="YEAR", help="The valuation year. Default: the year after the fit."
        ),
    ] = None,
    deferred_to: Annotated[
        int | None, typer.Option(metavar="AGE", help="When the annuity starts. Default: at once.")
    ] = None,
    timing: Annotated[
        str, typer.Option(metavar="WHEN", help="Pay in arrears or in advance.")
    ] = "arrears",
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also value under this scenario. Repeatable."),
    ] = None,
    versus: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="Also value under this run. Repeatable.")
    ] = None,
    name: ObservedName = None,
    closure: Closure = "logistic",
    format: FormatOption = Format.table,
) -> None:
    """Value a life annuity of 1 a year, along the cohort's path.

    Example: mortdb annuity m0 --age 65 --interest 0.01 --scenario cure
    """
    from mortdb.verbs.annuity import annuity

    with working("Following the cohorts"):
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
            closure=closure,
            name=name,
            **selection,
        )
    keys = ["run", "scenario", "population", "sex", "year", "age", "first_payment_age"]
    rows = frame[[*keys, "value", "lower_95", "upper_95"]].round(3)
    changes = frame.filter(like="change").rename(columns={"change": "median_change"})
    show_result(frame, format, rows.join(changes.map("{:+.2%}".format, na_action="ignore")))
    end_with(frame.attrs["findings"], frame.attrs["notes"], format)
