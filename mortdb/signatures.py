"""Shows the keywords behind `**options: Unpack[Group]` to help(), inspect and tab completion.

A group is a TypedDict whose docstring describes each keyword under `Args:`. `register_keywords`
reads their defaults from the code that applies them, so that every function which takes the group
gains a new keyword at once.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection
from difflib import get_close_matches
from functools import wraps
from inspect import Parameter
from typing import Any, NamedTuple, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_ARGS_SECTION = re.compile(r"^Args:\n((?: {4}.*\n?)+)", re.MULTILINE)
_ARGS_ENTRY = re.compile(r"^ {4}\*{0,2}(\w+):.*(?:\n {5,}.*)*", re.MULTILINE)


class _Keyword(NamedTuple):
    parameter: Parameter
    entry: str  # its lines in an `Args:` section


_GROUPS: list[dict[str, _Keyword]] = []


def register_keywords(group: type, *, defaults_from: Collection[Callable[..., Any]]) -> None:
    """Record a group's keywords, each with the default of the first callable that takes it."""
    taken = [each for source in defaults_from for each in _parameters(source)]
    entries = documented_arguments(group)
    keywords = {}
    for name, hint in group.__annotations__.items():
        default = next(each.default for each in taken if each.name == name)
        annotation = getattr(hint, "__forward_arg__", hint)
        parameter = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        keywords[name] = _Keyword(parameter, entries.get(name, ""))
    _GROUPS.append(keywords)


def explicit_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """List and document the keywords of a function's group, and answer a misspelt one with a hint.

    The function still receives only the keywords that its caller gave. If it has a parameter or an
    `Args:` entry with the name of one of the group's keywords, its own is kept.
    """
    own = {each.name: each for each in _parameters(function) if each.kind != each.VAR_KEYWORD}
    added = {name: each for name, each in _group_keywords(function).items() if name not in own}
    signature = inspect.signature(function).replace(
        parameters=[*own.values(), *(each.parameter for each in added.values())]
    )
    known = [
        name for name, each in signature.parameters.items() if each.kind != each.VAR_POSITIONAL
    ]

    @wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in known:
                raise TypeError(_unknown_keyword(function.__name__, name, known))
        return function(*args, **keywords)

    documented = documented_arguments(function)
    entries = [each.entry for name, each in added.items() if name not in documented]
    checked.__doc__ = _with_entries(inspect.getdoc(function) or "", entries)
    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def documented_arguments(described: object) -> dict[str, str]:
    """The entries of a docstring's `Args:` section, by name. `python -OO` leaves none."""
    section = _ARGS_SECTION.search(inspect.cleandoc(described.__doc__ or ""))
    return {entry[1]: entry[0] for entry in _ARGS_ENTRY.finditer(section[1])} if section else {}


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    return list(inspect.signature(function).parameters.values())


def _group_keywords(function: Callable[..., Any]) -> dict[str, _Keyword]:
    """The keywords of the function's `**options`, whose TypedDict may inherit several groups."""
    variadic = [each for each in _parameters(function) if each.kind == each.VAR_KEYWORD]
    if not variadic:
        return {}
    hint = variadic[0].annotation
    if isinstance(hint, str):  # other annotations may name types that are not imported yet
        group = function.__globals__[hint.removeprefix("Unpack[").removesuffix("]")]
    else:
        [group] = hint.__args__
    names = group.__annotations__
    inherited = [each for each in _GROUPS if each.keys() <= names.keys()]
    registered = {name: keyword for each in inherited for name, keyword in each.items()}
    return {name: registered[name] for name in names}


def _with_entries(docstring: str, entries: list[str]) -> str:
    """The docstring with `entries` at the end of its `Args:` section, which is added if absent."""
    if not entries:
        return docstring
    section = _ARGS_SECTION.search(docstring)
    if not section:
        return "\n".join([docstring, "", "Args:", *entries])
    end = section.start() + len(section[0].rstrip("\n"))
    return "\n".join([docstring[:end], *entries]) + docstring[end:]


def _unknown_keyword(function: str, name: str, known: list[str]) -> str:
    choices = [each for each in known if each not in ("self", "store")]
    problem = f"Unknown keyword {name} for {function}()."
    if close := get_close_matches(name, choices, n=1):
        return f"{problem} Did you mean {close[0]}?"
    return f"{problem} Choose from: {', '.join(choices)}." if choices else f"{problem} It has none."
