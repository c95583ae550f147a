"""Options that several commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mortdb.database.store import Store


def _selection_option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Selection")


Population = Annotated[
    list[str],
    _selection_option("--population", "CODE", "A code, a name or WHO's number. Repeatable."),
]
Sex = Annotated[
    list[str] | None,
    _selection_option("--sex", "female|male", "Repeatable. Default: both."),
]
Years = Annotated[
    str | None,
    _selection_option("--years", "FIRST-LAST", "Such as 1968-2005. Default: all that are held."),
]
Ages = Annotated[
    str | None,
    _selection_option("--ages", "FIRST-LAST", "First ages of the first and last group: 1-85."),
]
Scheme = Annotated[str, _selection_option("--scheme", "NAME", "The cause grouping.")]


def store_of(context: typer.Context) -> Store:
    """The database that --db, $MORTDB_DB or the default names."""
    from mortdb.database.store import Store

    return Store(context.obj)
