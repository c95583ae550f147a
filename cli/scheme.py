"""`mortdb scheme`."""

from pathlib import Path
from typing import Annotated

import typer

from .formats import Format, FormatOption
from .options import store_of
from .output import say, show_frame, show_notes, show_result

app = typer.Typer(
    name="scheme", add_completion=False, no_args_is_help=True, help="Cause groupings, for --scheme."
)

MAX_MISSING_ROWS = 40


@app.command()
def add(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A TOML or CSV file, or leading_causes.")],
    name: Annotated[
        str | None, typer.Option(help="Default: the name that the file states, or else its own.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Redefine your scheme.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Add a scheme. Its groups are ICD ranges (icd7 to icd10) or CoDCM nodes.

    \b
    In TOML:
      remainder = "other"
      groups.lung_cancer = { icd9 = "162", icd10 = "C33-C34" }
      groups.circulatory = { nodes = "CH07" }

    \b
    In CSV:
      group,nodes,icd9,icd10
      lung_cancer,,162,C33-C34
      circulatory,CH07,,
      other,remainder,,

    Example: mortdb scheme add leading_causes
    """
    from mortdb.verbs.scheme import add_scheme

    report = add_scheme(store_of(context), file, name=name, replace=replace)
    say(f"Scheme {report.name} has {len(report.groups)} groups.\n", format)
    show_result(report.groups, format)
    if len(report.missing) and format is not Format.table:
        show_notes(["Some years cannot give every group. To list them: mortdb check --all"])
    elif len(report.missing):
        typer.echo("\nThese years cannot give a group, which is missing there:\n")
        if len(report.missing) <= MAX_MISSING_ROWS:
            show_frame(report.missing.drop(columns="year_count"))
        else:
            by_list = report.missing.groupby(["cause", "list"], sort=False, as_index=False)
            show_frame(by_list.agg(populations=("population", "size"), years=("year_count", "sum")))
            typer.echo("\nFor each country and year: mortdb check")
    show_notes(report.notes)


@app.command("list")
def list_schemes(context: typer.Context, format: FormatOption = Format.table) -> None:
    """List the built-in schemes and yours.

    Example: mortdb scheme list
    """
    from mortdb.verbs.scheme import schemes

    show_result(schemes(store_of(context)), format)


@app.command()
def show(context: typer.Context, name: str, format: FormatOption = Format.table) -> None:
    """Show a scheme's groups and their codes.

    Example: mortdb scheme show yiu
    """
    from mortdb.verbs.scheme import show_scheme

    show_result(show_scheme(store_of(context), name), format)


@app.command()
def delete(context: typer.Context, name: str) -> None:
    """Delete a scheme that you added.

    Example: mortdb scheme delete leading_causes
    """
    from mortdb.verbs.scheme import delete_scheme

    show_notes(delete_scheme(store_of(context), name))
    typer.echo(f"Deleted scheme {name}.")
