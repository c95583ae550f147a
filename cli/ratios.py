"""`mortdb ratios`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import store_of
from .output import show_frame

app = typer.Typer(no_args_is_help=True, help="Comparability ratios, for --bridge published.")


@app.command("list")
def list_ratios(context: typer.Context) -> None:
    """List the built-in ratios and yours.

    Example: mortdb ratios list
    """
    from mortdb.verbs.ratios import ratios

    show_frame(ratios(store_of(context)).drop(columns="position"))


@app.command()
def add(context: typer.Context, file: Path) -> None:
    """Add ratios from a CSV file or workbook.

    Its columns are population, cause, first_year, last_year and ratio, and optionally sex,
    scheme, first_age, last_age, lower_95, upper_95 and source.

    Example: mortdb ratios add sweden_ratios.csv
    """
    from mortdb.verbs.ratios import add_ratios

    show_frame(add_ratios(store_of(context), file))


@app.command()
def delete(context: typer.Context, population: Annotated[str, typer.Argument()]) -> None:
    """Delete the ratios that you added for a population.

    Example: mortdb ratios delete SWE
    """
    from mortdb.verbs.ratios import delete_ratios

    typer.echo(f"Deleted {delete_ratios(store_of(context), population)} ratios.")
