"""`mortdb ratios`."""

from pathlib import Path
from typing import Annotated

import typer

from .formats import Format, FormatOption
from .options import store_of
from .output import show_result

app = typer.Typer(
    name="ratios",
    add_completion=False,
    no_args_is_help=True,
    help="Comparability ratios, for --bridge published.",
)


@app.command("list")
def list_ratios(context: typer.Context, format: FormatOption = Format.table) -> None:
    """List the built-in ratios and yours.

    Example: mortdb ratios list
    """
    from mortdb.verbs.ratios import ratios

    show_result(ratios(store_of(context)).drop(columns="position"), format)


@app.command()
def add(context: typer.Context, file: Path, format: FormatOption = Format.table) -> None:
    """Add ratios from a CSV file or workbook.

    Its columns are population, cause, first_year, last_year and ratio, and optionally sex,
    scheme, first_age, last_age, lower_95, upper_95 and source.

    Example: mortdb ratios add sweden_ratios.csv
    """
    from mortdb.verbs.ratios import add_ratios

    show_result(add_ratios(store_of(context), file), format)


@app.command()
def delete(context: typer.Context, population: Annotated[str, typer.Argument()]) -> None:
    """Delete the ratios that you added for a population.

    Example: mortdb ratios delete SWE
    """
    from mortdb.verbs.ratios import delete_ratios

    typer.echo(f"Deleted {delete_ratios(store_of(context), population)} ratios.")
