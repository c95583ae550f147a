"""The entry point. A command imports the library only when it runs, so that help is instant."""

import atexit
import gc
import os
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.main import get_command

from mortdb import MortdbError, MortdbWarning, __version__

from . import data, definitions, experience, jobs, loading, measures, modelling, publish, runs
from .help_text import hide_type_names
from .terminal import configure_output_encoding, ending_on_interrupt

_app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(context: typer.Context, asked: bool) -> None:
    if asked and not context.resilient_parsing:  # the shell's completion parses options too
        typer.echo(f"mortdb {__version__}")
        raise typer.Exit


@_app.callback()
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
    # A command prints as notes what Python would warn of.
    context.with_resource(warnings.catch_warnings(action="ignore", category=MortdbWarning))


def command_line() -> Any:
    """The root command, with every command under it in the order of the help page."""
    root: Any = get_command(_app)
    for each in (
        *(loading.demo, loading.download, loading.load, jobs.atlas, data.check, data.query),
        *(definitions.scheme, definitions.ratios),
        *(modelling.fit, modelling.compare, modelling.forecast, publish.draws, modelling.backtest),
        experience.experience,
        *(*measures.measure_commands(), measures.value, measures.scenario, measures.table),
        *(jobs.batch, publish.report, publish.export, runs.runs, data.compact),
    ):
        root.add_command(each)
    hide_type_names(root)
    return root


def main() -> None:
    # Imports make many objects and no garbage. Searching them, then and at exit, takes 0.2 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    configure_output_encoding()
    # BLAS reads these as it loads. macOS's cannot be limited later, and OpenBLAS's threads spin.
    for name in ("VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        with ending_on_interrupt():
            command_line()(prog_name="mortdb")
    except MortdbError as error:
        typer.echo(f"Error: {error.message}", err=True)
        raise SystemExit(1) from None
