"""Options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .output import show_notes

if TYPE_CHECKING:
    from mortdb.database.store import Store

Command = Callable[..., None]


def option(name: str, metavar: str, text: str, panel: str) -> typer.models.OptionInfo:
    """An option that the help page lists under the heading `panel`."""
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


_selection_option = partial(option, panel="Selection")

RunName = Annotated[str, typer.Argument(metavar="RUN", help="The name of a fit.")]
NewName = Annotated[
    str | None,
    typer.Option(metavar="RUN", help="The run's name. Default: made from the selection."),
]
Replace = Annotated[
    bool,
    typer.Option("--replace", help="Replace a run of that name, and every result derived from it."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same numbers.")]

Population = Annotated[
    list[str] | None,
    _selection_option("--population", "CODE", "A code, a name or WHO's number. Repeatable."),
]
Sex = Annotated[
    list[str] | None,
    _selection_option(
        "--sex",
        "female|male",
        "Repeatable. Default: those that the data have. Both together are combined.",
    ),
]
Years = Annotated[
    str | None,
    _selection_option(
        "--years", "FIRST-LAST", "Such as 1968-2005. Default: every year in the data."
    ),
]
Ages = Annotated[
    str | None,
    _selection_option(
        "--ages", "FIRST-LAST", "The starting ages of the first and last age groups, as in 1-85."
    ),
]
AgeGroups = Annotated[
    str | None,
    _selection_option(
        "--age-groups",
        "AGES|WIDTH",
        "Sum ages into wider groups: their first ages, as in 0,15,65,85, or a width, as in 10.",
    ),
]
Scheme = Annotated[
    str | None,
    _selection_option(
        "--scheme", "NAME", "The cause grouping. Default: six, or the data's only one."
    ),
]
Bridge = Annotated[
    str | None,
    _selection_option(
        "--bridge", "none|published|continuity", "Adjust deaths for changes of coding."
    ),
]
Breaks = Annotated[
    list[int] | None,
    _selection_option(
        "--break",
        "YEAR",
        "For continuity: the year of a coding change. Repeatable. Default: the ICD changes.",
    ),
]
BridgeTo = Annotated[
    str | None,
    _selection_option(
        "--bridge-to", "newest|oldest", "For continuity: the coding to adjust to. Default: newest."
    ),
]
KeepTotals = Annotated[
    bool, _selection_option("--keep-totals", "", "For continuity: keep all-cause deaths.")
]
Redistribute = Annotated[
    bool,
    _selection_option(
        "--redistribute", "", "Share ill-defined deaths among the natural causes, pro rata."
    ),
]


def _selection(
    population: Population = None,
    sex: Sex = None,
    years: Years = None,
    ages: Ages = None,
    age_groups: AgeGroups = None,
    scheme: Scheme = None,
    redistribute: Redistribute = False,
    bridge: Bridge = None,
    breaks: Breaks = None,
    bridge_to: BridgeTo = None,
    keep_totals: KeepTotals = False,
) -> None:
    """Declare the selection options. Only the signature is used."""


def option_group(name: str, options: Callable[..., None]) -> Callable[[Command], Command]:
    """Give a command the parameters of `options`, and pass their values as one dict, `name`."""
    added = inspect.signature(options, eval_str=True).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def grouped(**values: Any) -> None:
            group = {key: values.pop(key) for key in added}
            command(**values, **{name: {k: v for k, v in group.items() if v is not None}})

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for each in (*own.values(), *added.values())
            if each.name != name
        ]
        grouped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        grouped.__annotations__ = {each.name: each.annotation for each in parameters}
        return grouped

    return decorate


with_selection = option_group("selection", _selection)


def store_of(context: typer.Context) -> Store:
    """The database that --db, $MORTDB_DB or the default names."""
    from mortdb.database.store import Store

    store = Store(context.obj)
    store.notify = _show_note  # type: ignore[method-assign]
    return store


def _show_note(note: str) -> None:
    show_notes([note])
