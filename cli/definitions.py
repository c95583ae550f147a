"""Shows the commands for users' own definitions: `scheme` and `ratios`."""

from __future__ import annotations

import typer
from typer.core import TyperGroup

from .commands import Call, command
from .formats import Format, FormatOption
from .output import say, show_frame, show_notes, show_result

MAX_MISSING_ROWS = 40


@command("scheme add", "mortdb.verbs.scheme:add_scheme")
def add_scheme(call: Call, *, format: FormatOption = Format.table) -> None:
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
    report = call()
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


@command("scheme list", "mortdb.verbs.scheme:schemes")
def list_schemes(call: Call, *, format: FormatOption = Format.table) -> None:
    """List the built-in schemes and yours.

    Example: mortdb scheme list
    """
    show_result(call(), format)


@command("scheme show", "mortdb.verbs.scheme:show_scheme")
def show_scheme(call: Call, *, format: FormatOption = Format.table) -> None:
    """Show a scheme's groups and their codes.

    Example: mortdb scheme show yiu
    """
    show_result(call(), format)


@command("scheme delete", "mortdb.verbs.scheme:delete_scheme")
def delete_scheme(call: Call) -> None:
    """Delete a scheme that you added.

    Example: mortdb scheme delete leading_causes
    """
    show_notes(call())
    typer.echo(f"Deleted scheme {call['name']}.")


@command("ratios list", "mortdb.verbs.ratios:ratios")
def list_ratios(call: Call, *, format: FormatOption = Format.table) -> None:
    """List the built-in ratios and yours.

    Example: mortdb ratios list
    """
    show_result(call().drop(columns="position"), format)


@command("ratios add", "mortdb.verbs.ratios:add_ratios")
def add_ratios(call: Call, *, format: FormatOption = Format.table) -> None:
    """Add ratios from a CSV file or workbook.

    Its columns are population, cause, first_year, last_year and ratio, and optionally sex,
    scheme, first_age, last_age, lower_95, upper_95 and source.

    Example: mortdb ratios add sweden_ratios.csv
    """
    show_result(call(), format)


@command("ratios delete", "mortdb.verbs.ratios:delete_ratios")
def delete_ratios(call: Call) -> None:
    """Delete the ratios that you added for a population.

    Example: mortdb ratios delete SWE
    """
    typer.echo(f"Deleted {call()} ratios.")


scheme = TyperGroup(
    name="scheme",
    commands=[add_scheme, list_schemes, show_scheme, delete_scheme],
    no_args_is_help=True,
    help="Cause groupings, for --scheme.",
)
ratios = TyperGroup(
    name="ratios",
    commands=[list_ratios, add_ratios, delete_ratios],
    no_args_is_help=True,
    help="Comparability ratios, for --bridge published.",
)
