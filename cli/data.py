"""Shows the commands that look into the data or tidy the file: `check`, `query` and `compact`."""

from __future__ import annotations

from typing import Annotated

import typer

from mortdb.options import Option

from .commands import Call, command
from .formats import Format, FormatOption, write_rows
from .output import end_with, say, show_notes, show_result, show_table
from .terminal import read_standard_input

MAX_TABLE_ROWS = 10_000


@command("check", "mortdb.verbs.check:check")
def check(
    call: Call,
    *,
    show_all: Annotated[bool, Option("List every finding, not a summary.", flag="--all")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Report gaps, oddities and coding changes in the data.

    Example: mortdb check --population XEW --kind jump --all
    """
    from mortdb.database.quality import summarise
    from mortdb.reporting.findings.data import quality_findings

    findings = call()
    if findings.empty and format is Format.table:
        say("No findings.", format)
        return
    if show_all or format is not Format.table:
        shown = ["population", "sex", "year", "kind", "severity", "detail"]
        show_result(findings, format, findings[shown])
    else:
        show_result(findings, format, summarise(findings))
        show_notes(["Narrow this with --population or --kind, and list each finding with --all."])
    show_notes(findings.attrs.get("notes", ()))
    end_with(quality_findings(findings), format=format)


@command("query", "mortdb.verbs.query:query")
def query(
    call: Call,
    *,
    format: FormatOption = Format.table,
    raw: Annotated[
        bool, Option("In CSV, do not escape text that a spreadsheet would run as a formula.")
    ] = False,
) -> None:
    """Run read-only SQL.

    Example: mortdb query "select * from cause_codes where list = '104' and code = 'I219'"
    """
    from mortdb.verbs.query import cursor

    sql = read_standard_input() if call["sql"] == "-" else call["sql"]
    with cursor(call.store, sql) as result:
        columns = [column[0] for column in result.description]
        if format is Format.table:
            show_table(columns, result.fetchmany(MAX_TABLE_ROWS))
            if result.fetchone():
                show_notes(
                    [f"These are the first {MAX_TABLE_ROWS:,} rows. --format csv gives all."]
                )
            return
        rows = (row for part in iter(lambda: result.fetchmany(10_000), []) for row in part)
        write_rows(columns, rows, format, raw=raw)


@command("compact", "mortdb.verbs.compact:compact")
def compact(call: Call) -> None:
    """Give back the disk space that deleted runs and replaced data left in the database.

    Example: mortdb compact
    """
    store, result = call.store, call()
    before, after = (f"{size / 1e6:,.1f} MB" for size in (result.bytes_before, result.bytes_after))
    if result.bytes_saved > 0:
        saved = f"{result.bytes_saved / 1e6:,.1f} MB"
        typer.echo(f"Compacted {store.path} from {before} to {after}, which saves {saved}.")
    else:
        typer.echo(f"{store.path} is already compact, at {after}.")
