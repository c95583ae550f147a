"""`mortdb download`."""

from pathlib import Path
from typing import Annotated

import typer

from .formats import Format, FormatOption
from .load import Join, show_holdings, show_report
from .options import store_of
from .output import exit_if_incomplete, say, show_notes
from .progress import showing_progress


def download(
    context: typer.Context,
    base_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Where the zips are. Default: $MORTDB_BASE_URL, else WHO's site."
        ),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to keep them. Default: $MORTDB_CACHE, else ~/.cache/mortdb."
        ),
    ] = None,
    un: Annotated[
        bool, typer.Option("--un/--no-un", help="Fill gaps in the populations from the UN's.")
    ] = True,
    un_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The UN's file or its folder. Default: the base URL if set, else the UN's site.",
        ),
    ] = None,
    join: Join = None,
    format: FormatOption = Format.table,
) -> None:
    """Fetch and load WHO's files and the UN's populations. Run it again for revised ones.

    Example: mortdb --db who.duckdb download
    """
    from mortdb.ingest.download.who import TERMS
    from mortdb.verbs.download import download

    say(f"{TERMS}\n", format)
    with showing_progress() as progress:
        report = download(
            store_of(context),
            base_url=base_url,
            cache=cache,
            un=un,
            un_url=un_url,
            join=join,
            progress=progress,
        )
    counts = report.files["status"].value_counts()
    summary = ", ".join(f"{count} {status}" for status, count in counts.items())
    say(f"Files: {summary}. Cache: {report.cache}\n", format)
    show_report(report.loaded, format)
    show_notes(report.notes)
    show_holdings(store_of(context), report.loaded, format)
    exit_if_incomplete(report.failures)
