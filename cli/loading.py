"""Shows the commands that bring data in: `demo`, `download` and `load`."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from shutil import which
from typing import TYPE_CHECKING

from mortdb.errors import DatabaseError

from .commands import Call, command
from .formats import Format, FormatOption
from .output import (
    end_with,
    exit_if_incomplete,
    say,
    show_frame,
    show_notes,
    show_result,
    showing_progress,
)

if TYPE_CHECKING:
    from mortdb.database.store import Store
    from mortdb.verbs.load import LoadReport

DEMO_DATABASE = "demo.duckdb"
NEXT_QUERY = (
    "select year, rate, lower_95, upper_95 from forecasts "
    "where population = 'XBB' and cause = 'neoplasms' and age = 70 order by year"
)


@command("demo", "mortdb.verbs.demo:demo")
def demo(call: Call, *, format: FormatOption = Format.table) -> None:
    """Load, fit and forecast simulated data, in ./demo.duckdb unless --db names another.

    Example: mortdb demo
    """
    call.database = call.database or Path(DEMO_DATABASE)
    with showing_progress() as progress:
        report = call(progress=progress)

    say(f"\nLoaded simulated WHO files, ICD-7 to ICD-10, from {report.folder}/\n", format)
    if format is Format.table:
        show_frame(report.countries.assign(deaths=report.countries["deaths"].map("{:,}".format)))
    run = report.run
    say(
        f"\nFitted {run.model} to women in both countries, as the run '{run.name}':\n"
        f"{run.n_parameters:,} parameters, log-likelihood {run.log_likelihood:,.1f}, "
        f"{'converged' if run.converged else 'not converged'}.\n"
        f"\n{report.subject}: deaths per 100,000, observed and forecast\n",
        format,
    )
    rates = report.outlook.melt("cause", var_name="figure", value_name="deaths_per_100000")
    show_result(rates, format, report.outlook.set_index("cause").round().astype(int).reset_index())
    program = _program_name()
    say(
        f"\nFan chart: {report.chart}\nDatabase:  {call.store.path}\n"
        f"Atlas:     {report.atlas} (open it in a browser)\n"
        f"\nNext, ask in SQL:\n"
        f'  {program} --db {shlex.quote(str(call.store.path))} query "{NEXT_QUERY}"\n'
        f"Or fetch WHO's real data, and forecast every country:\n"
        f"  {program} --db who.duckdb download\n  {program} --db who.duckdb atlas",
        format,
    )


@command("download", "mortdb.verbs.download:download")
def download(call: Call, *, format: FormatOption = Format.table) -> None:
    """Fetch and load WHO's files and the UN's populations. Run it again for revised ones.

    Example: mortdb --db who.duckdb download
    """
    from mortdb.ingest.download.who import TERMS

    say(f"{TERMS}\n", format)
    with showing_progress() as progress:
        report = call(progress=progress)
    counts = report.files["status"].value_counts()
    summary = ", ".join(f"{count} {status}" for status, count in counts.items())
    say(f"Files: {summary}. Cache: {report.cache}\n", format)
    _show_report(report.loaded, format)
    show_notes(report.notes)
    _show_holdings(call.store, report.loaded, format)
    exit_if_incomplete(report.failures)


@command("load", "mortdb.verbs.load:load")
def load(call: Call, *, format: FormatOption = Format.table) -> None:
    """Load files or folders, recognised by their content.

    Example: mortdb load morticd10_part6.zip mort_pop.zip

    Example: mortdb load deaths.csv --population FRA --scheme six --column deaths=Nombre
    """
    with showing_progress() as progress:
        report = call(progress=progress)
    _show_report(report, format)
    if call["dry_run"]:
        end_with([*report.summary, "This was a dry run, so nothing was stored."], format=format)
    else:
        _show_holdings(call.store, report, format, report.summary)
    exit_if_incomplete(report.failures)


def _show_report(report: LoadReport, format: Format = Format.table) -> None:
    if len(report.files) or format is not Format.table:
        show_result(report.files, format)
    show_notes(report.notes)


def _show_holdings(
    store: Store, report: LoadReport, format: Format, summary: Sequence[str] = ()
) -> None:
    """End a load by saying what it added, and what the database now holds."""
    from mortdb.database.coverage import held_years
    from mortdb.reporting.findings.data import counted, holdings_findings

    n_files = report.files["file"].nunique()
    said = [f"Loaded {counted(n_files, 'file')}." if n_files else "Nothing new was loaded."]
    # The load is stored, so another program that has taken the file since must not fail it.
    with suppress(DatabaseError), store.reading() as connection:
        said += holdings_findings(held_years(connection))
    end_with([*summary, " ".join(said)], format=format)


def _program_name() -> str:
    """The command as the user can type it: after `make demo` it is not on the PATH."""
    is_off_path = Path(sys.argv[0]).name == "mortdb" and not which("mortdb")
    return shlex.quote(sys.argv[0]) if is_off_path else "mortdb"
