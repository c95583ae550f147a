"""Declares an option once. Its flag, its keyword, its key in a plan and its help all follow.

An option is a parameter of a verb, a field of a dataclass, or a key of a group:

    @verb
    def forecast(
        store: Store,
        run: Annotated[str, Option("The name of a fit.")],
        *,
        to: Annotated[int, Option("The last year to forecast.", "YEAR")],
        **selected: Unpack[SelectionOptions],
    ) -> pd.DataFrame: ...

A group holds the options that several verbs share. It is a TypedDict, since that is the only
form in which a type checker can follow `**keywords`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, is_dataclass
from difflib import get_close_matches
from functools import cache, wraps
from inspect import Parameter
from typing import (
    Annotated,
    Any,
    NamedTuple,
    ParamSpec,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from mortdb.wording import flag_for, for_python

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Option:
    """Describes a parameter or a field, as in `limit: Annotated[int, Option("An age.")] = 75`."""

    help: str  # For the terminal and for Python. Where they differ, use `either` or `flag`.
    metavar: str | None = None  # What stands for the value on a help page, such as YEAR.
    default: Any = None  # For a group's key or for `*names`, which cannot state their own.
    heading: str | None = None  # The part of the help page that lists it.
    flag: str | None = None  # For a flag of another name, or one that is positional in Python.
    short: str | None = None  # A second flag, such as -o.
    form: Any = None  # The type that the command line reads, where Python's type would mislead.
    split: Callable[[str, str], tuple[str, str, str]] = str.partition  # How KEY=VALUE is cut.
    is_python_only: bool = False


class Declared(NamedTuple):
    """An option, with the name, type and default of the parameter or field that declares it."""

    parameter: Parameter
    option: Option

    @property
    def flag(self) -> str | None:
        """The option's flag, or None if a command takes it by position."""
        name = self.parameter.name
        if self.option.flag or self.parameter.kind is not Parameter.KEYWORD_ONLY:
            return self.option.flag
        return flag_for(name)


NewName = Annotated[str | None, Option("The run's name. Default: made from the selection.", "RUN")]
Replace = Annotated[bool, Option("Replace a run of that name, and every result derived from it.")]
Seed = Annotated[int, Option("The same seed gives the same numbers.", "N")]
WorkerCount = Annotated[int | None, Option("Processes to use. Default: one for each core.", "N")]
Scheduler = Annotated[str | None, Option("Use the workers of this Dask scheduler.", "ADDRESS")]


@cache
def declared(source: Any) -> Mapping[str, Declared]:
    """The options of a function, a dataclass or a group, by name and in order."""
    if hasattr(source, "declared_options"):  # `verb` has already read them.
        return source.declared_options
    found: dict[str, Declared] = {}
    for parameter in _parameters(source):
        hint = parameter.annotation
        if parameter.kind is Parameter.VAR_KEYWORD:
            for group in get_args(hint):
                found |= {name: x for name, x in declared(group).items() if name not in found}
        elif get_origin(hint) is Annotated:
            kind, *_, option = get_args(hint)
            if is_typeddict(source):
                parameter = parameter.replace(default=option.default)
            found[parameter.name] = Declared(parameter.replace(annotation=kind), option)
    return found


def take(source: Any, keywords: Mapping[str, Any]) -> Any:
    """Those of the keywords that a group, a dataclass or a function declares."""
    return {name: value for name, value in keywords.items() if name in declared(source)}


def verb(function: Callable[P, R], *sources: Any) -> Callable[P, R]:
    """Show a function's options to `help()` and to tab completion, and refuse a misspelt one.

    The function receives only the keywords that its caller gave. If it takes `**keywords` for the
    fields of some dataclasses, name those as `sources`.
    """
    signature, own = inspect.signature(function), declared(function)
    named = {name: x for name, x in signature.parameters.items() if x.kind is not x.VAR_KEYWORD}
    options = {name: each for name, each in own.items() if name in named}
    for more in (*map(declared, sources), own):
        options |= {name: each for name, each in more.items() if name not in options}
    parameters = named | {name: each.parameter for name, each in options.items()}
    known = [name for name, each in parameters.items() if each.kind is not each.VAR_POSITIONAL]

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in known:
                raise TypeError(_unknown_keyword(checked.__name__, name, known))
        return function(*arguments, **keywords)

    checked.__doc__ = (inspect.getdoc(function) or "") + _arguments_section(options)
    vars(checked).update(
        __signature__=signature.replace(parameters=list(parameters.values())),
        declared_options=options,
    )
    return checked


def _parameters(source: Any) -> list[Parameter]:
    """A function's parameters, or a class's fields as keywords, with their types evaluated."""
    if is_typeddict(source):
        hints = get_type_hints(source, include_extras=True)
        return [Parameter(name, Parameter.KEYWORD_ONLY, annotation=x) for name, x in hints.items()]
    parameters = inspect.signature(source).parameters.values()
    if is_dataclass(source):
        hints = get_type_hints(source, include_extras=True)
        return [x.replace(kind=x.KEYWORD_ONLY, annotation=hints[x.name]) for x in parameters]
    # `get_type_hints` would evaluate the result's type too, whose library may not be imported yet.
    names = inspect.unwrap(source).__globals__
    return [
        x.replace(annotation=eval(x.annotation, names)) if isinstance(x.annotation, str) else x
        for x in parameters
    ]


def _arguments_section(options: Mapping[str, Declared]) -> str:
    entries = [
        textwrap.fill(
            f"{name}: {for_python(each.option.help)}",
            width=96,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name, each in options.items()
    ]
    return "\n".join(["\n\nArgs:", *entries]) if entries else ""


def _unknown_keyword(function: str, name: str, known: Collection[str]) -> str:
    choices = [each for each in known if each not in ("self", "store")]
    problem = f"Unknown keyword {name} for {function}()."
    if close := get_close_matches(name, choices, n=1):
        return f"{problem} Did you mean {close[0]}?"
    return f"{problem} Choose from: {', '.join(choices)}." if choices else f"{problem} It has none."
