"""Shows the commands that list and delete stored runs."""

from __future__ import annotations

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mortdb.options import Option

from .commands import Call, command, flags_of, typer_parameters
from .formats import Format, FormatOption
from .output import show_notes, show_result

LISTED_COLUMNS = [
    *("run", "model", "populations", "sexes", "first_year", "last_year", "scheme"),
    *("log_likelihood", "converged", "is_stale", "forecast_to"),
]


@command("runs list", "mortdb.verbs.runs:runs")
def list_runs(call: Call, *, format: FormatOption = Format.table) -> None:
    """List the runs, oldest first.

    Example: mortdb runs list
    """
    frame = call()
    if frame.empty and format is Format.table:
        typer.echo("There are no runs yet. Make one with mortdb fit.")
    else:
        references = ["reference"] if frame["reference"].notna().any() else []
        show_result(frame, format, frame[[*LISTED_COLUMNS, *references]])


@command("runs show", "mortdb.verbs.runs:runs")
def show_run(
    call: Call,
    run: Annotated[str, Option("The run's name.", "RUN")],
    *,
    format: FormatOption = Format.table,
) -> None:
    """Show a run's selection, fit, notes and forecast settings.

    Example: mortdb runs show m0
    """
    frame = call(names=[run])
    if format is not Format.table:
        show_result(frame, format)
        return
    row = frame.iloc[0].dropna()
    width = max(map(len, row.index))
    for field, value in row.items():
        text = f"{value:.2f}".removesuffix(".00") if isinstance(value, float) else str(value)
        for line in text.splitlines():
            typer.echo(f"{field:<{width}}  {line}")


@command("runs delete", "mortdb.verbs.runs:delete_runs")
def delete_runs(call: Call) -> None:
    """Delete runs, with their parameters, fitted values and forecasts.

    Example: mortdb runs delete m0

    Example: mortdb runs delete --match 'trial-*' --dry-run
    """
    if not call.given.keys() & {"names", "match"}:
        raise typer.BadParameter("name a run, or give --match PATTERN.", param_hint="RUN")
    deletion = call()
    verb, count = "Would delete" if call["dry_run"] else "Deleted", len(deletion.runs)
    if call["match"]:
        typer.echo(
            "\n  ".join([f"{verb} {count} {'run' if count == 1 else 'runs'}:", *deletion.runs])
        )
    else:
        typer.echo(f"{verb} {', '.join(deletion.runs)}.")
    show_notes(deletion.notes)


class _Runs(TyperGroup):
    """With no subcommand, `mortdb runs` is `mortdb runs list`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        is_listing = not args or args[0].startswith("--format")
        if is_listing and not ctx.resilient_parsing:
            if self.commands.keys() & set(args):
                raise typer.BadParameter("put it after list or show.", ctx, param_hint="--format")
            args = ["list", *args]
        return super().parse_args(ctx, args)


runs = _Runs(
    name="runs",
    commands=[list_runs, show_run, delete_runs],
    params=typer_parameters(flags_of(list_runs.show)),
    subcommand_metavar="[COMMAND] [ARGS]...",
    help="List, show and delete stored runs. With no subcommand, list them.\n\n"
    "Example: mortdb runs",
)
