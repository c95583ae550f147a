"""Makes a command from the options that a verb declares and a function that shows its result.

    @command("fit", "mortdb.verbs.fit:fit")
    def fit(call: Call, *, format: FormatOption = Format.table) -> None:
        run = call()

The function's docstring is the command's help, and its own options are added to the verb's.

A verb's module is slow to import, so it is imported only once its command has been parsed. The
parser, the help pages and the shell's completion read `flags.json` instead, which
`python -m tests.reference_pages` writes from the same declarations.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from inspect import Parameter
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Union, get_args, get_origin

import typer
from typer.core import TyperCommand
from typer.main import get_command

from mortdb.errors import InputError
from mortdb.options import Declared, declared
from mortdb.wording import for_terminal

from .formats import Format
from .output import show_notes

if TYPE_CHECKING:
    from mortdb.database.store import Store

FLAGS_FILE = Path(__file__).with_name("flags.json")

# A value is read as the first of these types that its option takes.
_TYPES = {each.__name__: each for each in (Format, Path, str, float, int, bool)}


class Call:
    """A verb, with the database and the arguments that the user gave. Call it for the result."""

    def __init__(self, verb: Any, database: Path | None, given: dict[str, Any]) -> None:
        self.verb, self.database, self.given = verb, database, given

    @cached_property
    def store(self) -> Store:
        from mortdb.database.store import Store

        store = Store(self.database)
        store.notify = lambda note: show_notes([note])  # type: ignore[method-assign]
        return store

    def __getitem__(self, name: str) -> Any:
        """An option's value, as given or by default."""
        return self.given.get(name, declared(self.verb)[name].parameter.default)

    def __call__(self, **more: Any) -> Any:
        keywords, options = self.given | more, declared(self.verb)
        starred = [x for x in keywords if options[x].parameter.kind is Parameter.VAR_POSITIONAL]
        values = [value for name in starred for value in keywords.pop(name)]
        return self.verb(self.store, *values, **keywords)


class Flag(NamedTuple):
    """A command's flag or positional argument, in plain values that JSON can hold."""

    keyword: str
    spellings: Sequence[str]  # A positional argument has none.
    type: str
    repeats: bool
    is_required: bool
    default: Any
    metavar: str | None
    heading: str | None
    help: str


class VerbCommand(TyperCommand):
    """A command whose parameters are made only once the user has chosen it."""

    def __init__(
        self, path: str, load_verb: Callable[[], Any], show: Callable[..., None], help: str
    ) -> None:
        super().__init__(path.split()[-1], help=inspect.cleandoc(help))
        self.path, self.load_verb, self.show = path, load_verb, show

    @cached_property
    def verb(self) -> Any:
        return self.load_verb()

    def flags(self) -> list[Flag]:
        return [*flags_of(self.verb), *flags_of(self.show)]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        stored = json.loads(FLAGS_FILE.read_bytes())
        flags = [Flag(*each) for each in stored[self.path]] if self.path in stored else self.flags()
        self.params = typer_parameters(flags)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> None:
        options = {**declared(self.verb), **declared(self.show)}
        given = {
            name: _python_value(value, options[name])
            for name, value in ctx.params.items()
            if ctx.get_parameter_source(name).name != "DEFAULT"
        }
        for_showing = {name: given.pop(name) for name in declared(self.show) if name in given}
        ctx.invoke(self.show, Call(self.verb, ctx.obj, given), **for_showing)


def command(path: str, verb: str) -> Callable[[Callable[..., None]], VerbCommand]:
    """Make the command `path`, such as "scheme add", of the verb at "module:function"."""
    return lambda show: VerbCommand(path, lambda: resolve_name(verb), show, show.__doc__ or "")


def flags_of(function: Callable[..., Any]) -> list[Flag]:
    return [_flag(x) for x in declared(function).values() if not x.option.is_python_only]


def _flag(each: Declared) -> Flag:
    """How the command line takes an option. Its form follows from Python's type and default."""
    parameter, option = each
    kind, repeats = _form(each)
    default = option.default if parameter.kind is Parameter.VAR_POSITIONAL else parameter.default
    is_required = default is Parameter.empty or (
        parameter.kind is Parameter.VAR_POSITIONAL and default is None
    )
    spellings = [name for name in (each.flag, option.short) if name]
    if kind is bool and default is not False:
        spellings[0] += spellings[0].replace("--", "/--no-", 1)
    return Flag(
        parameter.name,
        spellings,
        kind.__name__,
        repeats,
        is_required,
        None if is_required or repeats else str(default) if isinstance(default, Path) else default,
        option.metavar,
        option.heading,
        for_terminal(option.help) + (" Repeatable." if repeats and spellings else ""),
    )


def _form(each: Declared) -> tuple[type, bool]:
    """The type of one value, and whether the option takes several."""
    members = _members(each.option.form or each.parameter.annotation)
    lists = [x for x in members if get_origin(x) in (Sequence, Iterable, list)]
    members += [item for x in lists for item in _members(get_args(x)[0])]
    if _takes_pairs(each):
        return str, True
    kinds = {Path if get_origin(x) is PathLike else x for x in members}
    repeats = bool(lists) or each.parameter.kind is Parameter.VAR_POSITIONAL
    return next(kind for kind in _TYPES.values() if kind in kinds), repeats


def _members(hint: Any) -> list[Any]:
    is_union = get_origin(hint) in (Union, UnionType)
    return [x for x in get_args(hint) if x is not NoneType] if is_union else [hint]


def _takes_pairs(each: Declared) -> bool:
    """Whether the option takes only a mapping, whose entries a command gives as KEY=VALUE."""
    return all(get_origin(x) is Mapping for x in _members(each.parameter.annotation))


def typer_parameters(flags: Iterable[Flag]) -> list[Any]:
    """Typer's public way to make parameters is to read a function's, so it is given one."""
    parameters = []
    for each in flags:
        kind: Any = _TYPES[each.type]
        settings: Any = {"metavar": each.metavar, "help": each.help, "case_sensitive": False}
        if each.spellings:
            info = typer.Option(*each.spellings, rich_help_panel=each.heading, **settings)
        else:
            info = typer.Argument(**settings)
        hint: Any = Annotated[(list[kind] if each.repeats else kind) | None, info]
        default = Parameter.empty if each.is_required else each.default
        parameters.append(
            Parameter(each.keyword, Parameter.KEYWORD_ONLY, default=default, annotation=hint)
        )

    def function() -> None: ...

    vars(function)["__signature__"] = inspect.Signature(parameters)
    function.__annotations__ = {each.name: each.annotation for each in parameters}
    app = typer.Typer(add_completion=False)
    app.command()(function)
    return get_command(app).params


def _python_value(value: Any, each: Declared) -> Any:
    """A parsed value, as the verb takes it."""
    if _takes_pairs(each):
        return _pairs(value, each)
    kind, repeats = _form(each)
    return [kind(item) for item in value] if repeats else kind(value)


def _pairs(words: Iterable[str], each: Declared) -> dict[str, str]:
    """The KEY=VALUE words of a repeated flag, by key."""
    pairs: dict[str, str] = {}
    for word in words:
        key, sign, value = each.option.split(word, "=")
        if not sign:
            raise InputError(f"{each.flag} {word} is not {each.option.metavar}.")
        if pairs.setdefault(key, value) != value:
            raise InputError(
                f"{each.flag} gives '{key}' as '{pairs[key]}' and as '{value}'. Keep one."
            )
    return pairs
