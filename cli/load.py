"""`mortdb load`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .findings import end_with
from .formats import Format, FormatOption
from .options import option, store_of
from .output import exit_if_incomplete, show_notes, show_result
from .progress import showing_progress

if TYPE_CHECKING:
    from mortdb.database.store import Store
    from mortdb.verbs.load import LoadReport

Join = Annotated[
    bool | None,
    typer.Option(
        "--join/--no-join",
        help="Scale the UN's populations to meet other sources'. On at first; the choice is kept.",
        show_default=False,
    ),
]


def _statement(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return option(name, metavar, text, panel="What the tables mean")


def load(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(help="Files, zips, gzip files or folders.")],
    population: Annotated[
        str | None, _statement("--population", "CODE", "For files that name no population.")
    ] = None,
    scheme: Annotated[
        str | None, _statement("--scheme", "NAME", "For deaths given by a scheme's groups.")
    ] = None,
    icd: Annotated[
        int | None, _statement("--icd", "7|8|9|10", "For codes that do not show their revision.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _statement(
            "--column",
            "ROLE=HEADING",
            "Name a column: year, sex, age, cause, icd, deaths, exposure or population.",
        ),
    ] = None,
    label: Annotated[
        list[str] | None,
        _statement(
            "--label", "ROLE:LABEL=MEANING", "What a label means, as in sex:H=male or deaths:-=0."
        ),
    ] = None,
    given: Annotated[
        list[str] | None,
        _statement("--given", "ROLE=VALUE", "Every row's value, as in sex=female or year=2015."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        _statement("--unit", "ROLE=FACTOR", "What a count of 1 stands for, as in exposure=1000."),
    ] = None,
    within: Annotated[
        list[str] | None,
        _statement("--within", "CAUSE=PARENT", "A named cause whose deaths another one includes."),
    ] = None,
    sum_over: Annotated[
        list[str] | None,
        _statement("--sum-over", "HEADING", "Add up the rows that this column tells apart."),
    ] = None,
    one_row_per_death: Annotated[
        bool, _statement("--one-row-per-death", "", "The table is a list of certificates.")
    ] = False,
    complete: Annotated[
        bool, _statement("--complete", "", "The table holds every death: absent rows are zeros.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        _statement("--accept", "CHECK", "Load a table that this check of the result refuses."),
    ] = None,
    decimal: Annotated[
        str | None, _statement("--decimal", "MARK", "The decimal mark, where it is ambiguous.")
    ] = None,
    encoding: Annotated[
        str | None, _statement("--encoding", "NAME", "For text that is not Unicode or cp1252.")
    ] = None,
    describe: Annotated[
        Path | None,
        _statement("--describe", "FILE", "A TOML file of these statements. Flags override it."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what was understood, and store nothing.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace years that another source gave.")
    ] = False,
    fill: Annotated[
        bool, typer.Option("--fill", help="Add only the years that the database lacks.")
    ] = False,
    join: Join = None,
    format: FormatOption = Format.table,
) -> None:
    """Load files or folders, recognised by their content.

    Example: mortdb load morticd10_part6.zip mort_pop.zip

    Example: mortdb load deaths.csv --population FRA --scheme six --column deaths=Nombre
    """
    from mortdb.verbs.load import load

    with showing_progress() as progress:
        report = load(
            store_of(context),
            paths,
            population=population,
            scheme=scheme,
            icd=icd,
            columns=_pairs("--column", "ROLE=HEADING", column),
            labels=_pairs("--label", "ROLE:LABEL=MEANING", label, str.rpartition),
            given=_pairs("--given", "ROLE=VALUE", given),
            units=_pairs("--unit", "ROLE=FACTOR", unit),
            within=_pairs("--within", "CAUSE=PARENT", within),
            sum_over=sum_over or (),
            one_row_per_death=one_row_per_death,
            complete=complete,
            accept=accept or (),
            encoding=encoding,
            describe=describe,
            dry_run=dry_run,
            replace=replace,
            fill=fill,
            decimal=decimal,
            join=join,
            progress=progress,
        )
    show_report(report, format)
    if dry_run:
        end_with([*report.summary, "This was a dry run, so nothing was stored."], format=format)
    else:
        show_holdings(store_of(context), report, format, report.summary)
    exit_if_incomplete(report.failures)


def _pairs(
    flag: str,
    form: str,
    words: list[str] | None,
    split: Callable[[str, str], tuple[str, str, str]] = str.partition,
) -> dict[str, Any]:
    """The values of a repeated flag, by key. A label such as >=85 is split at the last sign."""
    from mortdb.errors import InputError

    pairs: dict[str, str] = {}
    for word in words or ():
        key, sign, value = split(word, "=")
        if not sign:
            raise InputError(f"{flag} {word} is not {form}.")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"{flag} gives '{key}' as '{pairs[key]}' and as '{value}'. Keep one.")
    return pairs


def show_report(report: LoadReport, format: Format = Format.table) -> None:
    if len(report.files) or format is not Format.table:
        show_result(report.files, format)
    show_notes(report.notes)


def show_holdings(
    store: Store, report: LoadReport, format: Format, summary: Sequence[str] = ()
) -> None:
    """End a load by saying what it added, and what the database now holds."""
    from mortdb.database.coverage import held_years
    from mortdb.errors import DatabaseError
    from mortdb.reporting.findings.data import counted, holdings_findings

    n_files = report.files["file"].nunique()
    said = [f"Loaded {counted(n_files, 'file')}." if n_files else "Nothing new was loaded."]
    # The load is stored, so another program that has taken the file since must not fail it.
    with suppress(DatabaseError), store.reading() as connection:
        said += holdings_findings(held_years(connection))
    end_with([*summary, " ".join(said)], format=format)
