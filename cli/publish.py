"""Shows the commands that write files for use outside mortdb: `report`, `export` and `draws`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .commands import Call, command
from .measure_options import OptionalRun
from .options import store_of, with_selection
from .output import show_notes
from .progress import showing_progress


@with_selection
def report(
    context: typer.Context,
    selection: dict[str, Any],
    run: OptionalRun = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: RUN.html")
    ] = None,
    charts: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each chart there too.")
    ] = None,
    chart_format: Annotated[str, typer.Option(metavar="png|svg")] = "png",
) -> None:
    """Write a run, or a selection of data, as one HTML file.

    Example: mortdb report m0
    """
    from mortdb.verbs.report import write_report

    store = store_of(context)
    selected: Any = selection
    with showing_progress() as progress:
        path, cautions = write_report(store, run, output, charts, chart_format, selected, progress)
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
