"""The entry point. Commands import the library inside their bodies, so that help is instant."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from mortdb import MortdbError, __version__

from . import (
    atlas,
    backtest,
    batch,
    check,
    compact,
    compare,
    demo,
    download,
    draws,
    fit,
    forecast,
    life,
    load,
    publish,
    query,
    ratios,
    runs,
    scenario,
    scheme,
    slowdown,
    table,
)
from .help_text import PlainHelpGroup
from .interruption import ending_on_interrupt
from .streams import configure_output_encoding

app = typer.Typer(
    cls=PlainHelpGroup,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(context: typer.Context, asked: bool) -> None:
    if asked and not context.resilient_parsing:  # the shell's completion parses options too
        typer.echo(f"mortdb {__version__}")
        raise typer.Exit


@app.callback()
def choose_database(
    context: typer.Context,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="MORTDB_DB", help="The database. Default: ./mortdb.duckdb"
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Cause-of-death mortality analysis in one DuckDB file. Start with: mortdb demo"""
    context.obj = db


app.command()(demo.demo)
app.command()(download.download)
app.command()(load.load)
app.command()(atlas.atlas)
app.command()(check.check)
app.command()(query.query)
app.add_typer(scheme.app, name="scheme")
app.add_typer(ratios.app, name="ratios")
app.command()(fit.fit)
app.command()(compare.compare)
app.command()(forecast.forecast)
app.command()(draws.draws)
app.command()(backtest.backtest)
app.command()(life.lifetable)
app.command()(table.table)
app.command()(life.standardise)
app.command()(life.decompose)
app.command()(life.bounds)
app.command()(scenario.scenario)
app.command()(scenario.annuity)
app.command()(slowdown.find_break)
app.command()(slowdown.slowdown)
app.command()(batch.batch)
app.command()(publish.report)
app.command()(publish.export)
app.add_typer(runs.app, name="runs")
app.command()(compact.compact)


def main() -> None:
    # Imports make many objects and no garbage. Searching them, then and at exit, takes 0.2 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    configure_output_encoding()
    # macOS's BLAS reads this as it loads, and cannot be limited later as the others are.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    try:
        with ending_on_interrupt():
            app(prog_name="mortdb")
    except MortdbError as error:
        typer.echo(f"Error: {error.message}", err=True)
        raise SystemExit(1) from None
