"""Shows the commands that write files for use outside mortdb: `report`, `export` and `draws`."""

import typer

from mortdb.options import take

from .commands import Call, command
from .output import show_notes, showing_progress


@command("report", "mortdb.verbs.report:report")
def report(call: Call) -> None:
    """Write a run, or a selection of data, as one HTML file.

    Example: mortdb report m0
    """
    from mortdb.selection import ObservedOptions
    from mortdb.verbs.report import write_report

    run, output, charts = call["run"], call["output"], call["charts"]
    selected = take(ObservedOptions, call.given)
    with showing_progress() as progress:
        path, cautions = write_report(
            call.store, run, output, charts, call["chart_format"], selected, progress
        )
    typer.echo(f"Wrote {path}.")
    show_notes(cautions)


@command("export", "mortdb.verbs.export:export")
def export(call: Call) -> None:
    """Write a snapshot for dashboards, or Parquet, CSV or Excel.

    Example: mortdb export dashboard.duckdb
    """
    files, target = call(), call["target"]
    typer.echo(f"Wrote {target}." if len(files) == 1 else f"Wrote {len(files)} files to {target}.")


@command("draws", "mortdb.verbs.draws:write_draws")
def draws(call: Call) -> None:
    """Write the simulated paths of a run's forecast to Parquet.

    Example: mortdb draws m0 --output paths.parquet --ages 65-85
    """
    n_rows, cautions = call()
    show_notes(cautions)
    typer.echo(f"Wrote {n_rows:,} rows to {call['output']}, one for each draw, year and cell.")
