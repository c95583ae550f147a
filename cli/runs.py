"""`mortdb runs`."""

from typing import Annotated

import typer

from .formats import Format, FormatOption
from .options import store_of
from .output import show_notes, show_result

LISTED_COLUMNS = [
    *("run", "model", "populations", "sexes", "first_year", "last_year", "scheme"),
    *("log_likelihood", "converged", "is_stale", "forecast_to"),
]

app = typer.Typer(
    name="runs",
    add_completion=False,
)


@app.callback(invoke_without_command=True)
def runs(context: typer.Context, format: FormatOption = Format.table) -> None:
    """List, show and delete stored runs. With no subcommand, list them.

    Example: mortdb runs
    """
    if context.invoked_subcommand is None:
        list_runs(context, format)
    elif format is not Format.table:
        raise typer.BadParameter("put it after list or show.", param_hint="--format")


@app.command("list")
def list_runs(context: typer.Context, format: FormatOption = Format.table) -> None:
    """List the runs, oldest first.

    Example: mortdb runs list
    """
    from mortdb.verbs.runs import runs

    frame = runs(store_of(context))
    if frame.empty and format is Format.table:
        typer.echo("There are no runs yet. Make one with mortdb fit.")
    else:
        show_result(frame, format, frame[LISTED_COLUMNS])


@app.command()
def show(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN")],
    format: FormatOption = Format.table,
) -> None:
    """Show a run's selection, fit, notes and forecast settings.

    Example: mortdb runs show m0
    """
    from mortdb.verbs.runs import runs

    frame = runs(store_of(context), run)
    if format is not Format.table:
        show_result(frame, format)
        return
    row = frame.iloc[0].dropna()
    width = max(map(len, row.index))
    for field, value in row.items():
        text = f"{value:.2f}".removesuffix(".00") if isinstance(value, float) else str(value)
        for line in text.splitlines():
            typer.echo(f"{field:<{width}}  {line}")


@app.command()
def delete(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(metavar="RUN...")] = None,
    match: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Names such as 'trial-*', in quotes. Repeatable."),
    ] = None,
    with_siblings: Annotated[
        bool, typer.Option("--with-siblings", help="Delete a backtest's other runs too.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would go, and delete nothing.")
    ] = False,
) -> None:
    """Delete runs, with their parameters, fitted values and forecasts.

    Example: mortdb runs delete m0

    Example: mortdb runs delete --match 'trial-*' --dry-run
    """
    from mortdb.verbs.runs import delete_runs

    if not names and not match:
        raise typer.BadParameter("name a run, or give --match PATTERN.", param_hint="RUN")
    deletion = delete_runs(
        store_of(context),
        names or (),
        match=match or (),
        with_siblings=with_siblings,
        dry_run=dry_run,
    )
    verb, count = "Would delete" if dry_run else "Deleted", len(deletion.runs)
    if match:
        typer.echo(
            "\n  ".join([f"{verb} {count} {'run' if count == 1 else 'runs'}:", *deletion.runs])
        )
    else:
        typer.echo(f"{verb} {', '.join(deletion.runs)}.")
    show_notes(deletion.notes)
