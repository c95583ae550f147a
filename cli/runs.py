"""`mortdb runs`."""

from typing import Annotated

import typer

from .options import store_of
from .output import show_frame

LISTED_COLUMNS = [
    *("run", "model", "populations", "sexes", "first_year", "last_year", "scheme"),
    *("log_likelihood", "converged", "is_stale", "forecast_to"),
]

app = typer.Typer()


@app.callback(invoke_without_command=True)
def runs(context: typer.Context) -> None:
    """List, show and delete stored runs. With no subcommand, list them.

    Example: mortdb runs
    """
    if context.invoked_subcommand is None:
        list_runs(context)


@app.command("list")
def list_runs(context: typer.Context) -> None:
    """List the runs, oldest first.

    Example: mortdb runs list
    """
    from mortdb.verbs.runs import runs

    frame = runs(store_of(context))
    if frame.empty:
        typer.echo("There are no runs yet. Make one with mortdb fit.")
    else:
        show_frame(frame[LISTED_COLUMNS])


@app.command()
def show(context: typer.Context, run: Annotated[str, typer.Argument(metavar="RUN")]) -> None:
    """Show a run's selection, fit, notes and forecast settings.

    Example: mortdb runs show m0
    """
    from mortdb.verbs.runs import runs

    row = runs(store_of(context), run).iloc[0].dropna()
    width = max(map(len, row.index))
    for field, value in row.items():
        text = f"{value:.2f}".removesuffix(".00") if isinstance(value, float) else str(value)
        for line in text.splitlines():
            typer.echo(f"{field:<{width}}  {line}")


@app.command()
def delete(
    context: typer.Context, names: Annotated[list[str], typer.Argument(metavar="RUN...")]
) -> None:
    """Delete runs, with their parameters, fitted values and forecasts.

    Example: mortdb runs delete m0
    """
    from mortdb.verbs.runs import delete_runs

    delete_runs(store_of(context), *names)
    typer.echo(f"Deleted {', '.join(dict.fromkeys(names))}.")
