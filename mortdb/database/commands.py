"""Records the command behind each load and each result, so that it can be shown or done again."""

from __future__ import annotations

import json
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.stale import last_load
from mortdb.wording import either, flag_for

if TYPE_CHECKING:
    import pandas as pd

_BACKTEST_FLAGS = {"draws": "--fit-draws", "paths": "--draws"}
_POSITIONAL = ("model", "file")

# The command, and its options, on whose behalf `load` is working.
_caller: ContextVar[tuple[str, Sequence[str]] | None] = ContextVar("caller", default=None)


@dataclass(frozen=True)
class InputFile:
    """An argument that was a file or a frame. It is kept whole, since the original may go."""

    name: str
    text: str

    @classmethod
    def of_table(cls, name: str, rows: pd.DataFrame) -> InputFile:
        return cls(name, rows.to_csv(index=False, lineterminator="\n"))


@dataclass(frozen=True)
class Command:
    """A method of `Database` and its keywords, but for the name of the run that it makes or uses.

    A value is a number, a text, a list or a dict of those, or an `InputFile`.
    """

    verb: str
    arguments: Mapping[str, Any]

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """The keywords with which to call the verb again. Its files last until the block ends."""
        keywords = dict(self.arguments)
        with TemporaryDirectory(prefix="mortdb-") as folder:
            for name, value in self.arguments.items():
                if isinstance(value, InputFile):
                    keywords[name] = Path(folder, Path(value.name).name)
                    keywords[name].write_text(value.text, encoding="utf-8")
            yield keywords

    def given(self, **more: Any) -> Command:
        """The same command with more keywords."""
        return Command(self.verb, {**self.arguments, **more})

    def for_shell(self, *run: str) -> str:
        """The command as a line for a POSIX shell. A file stands as its name."""
        values = {k: x.name if isinstance(x, InputFile) else x for k, x in self.arguments.items()}
        arguments = [*run]
        for name in _POSITIONAL if self.verb != "atlas" else ():
            value = values.pop(name, None) or []
            arguments += [value] if isinstance(value, str) else value
        flags = _BACKTEST_FLAGS if self.verb == "backtest" else None
        return shell_line(self.verb.replace("_", "-"), arguments, option_words(values, flags))

    def for_message(self, run: str) -> str:
        """The command on this run, in both the terminal's spelling and Python's."""
        keywords = (f"{name}={value!r}" for name, value in self.arguments.items())
        return either(self.for_shell(run), f"db.{self.verb}({', '.join([repr(run), *keywords])})")


def shell_line(verb: str, arguments: Sequence[str], options: Sequence[str] = ()) -> str:
    """A mortdb command. Arguments that could pass for flags come last, after `--`."""
    if any(each.startswith("-") for each in arguments):
        return shlex.join(["mortdb", *verb.split(), *options, "--", *arguments])
    return shlex.join(["mortdb", *verb.split(), *arguments, *options])


def option_words(
    options: Mapping[str, object], flags: Mapping[str, str] | None = None
) -> list[str]:
    """Keywords as words of the command line. A list or a dict repeats its flag."""
    words = []
    for name, value in options.items():
        flag = (flags or {}).get(name) or flag_for(name)
        if isinstance(value, bool):
            words.append(flag if value else flag.replace("--", "--no-", 1))
            continue
        if isinstance(value, Mapping):
            value = [f"{key}={item}" for key, item in value.items()]
        elif isinstance(value, Set):
            value = sorted(value)
        for each in value if isinstance(value, list | tuple) else [value]:
            words += [] if each is None else [flag, str(each)]
    return words


def with_command(
    tables: Mapping[str, pd.DataFrame], command: Command, keys: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """The tables and a row of `commands`, so that the results and their record are stored together.

    The first table is the command's main result, and `keys` are the columns by which its rows
    replace earlier ones. A command whose rows a later one has all replaced loses its record.
    """
    import pandas as pd

    result, rows = next(iter(tables.items()))
    parts = rows[list(keys)].drop_duplicates().astype(str).to_numpy().tolist() if keys else []
    row = {
        "result": result,
        "parts": json.dumps(parts),
        "verb": command.verb,
        "arguments": json.dumps(dict(command.arguments), default=_as_json),
        "recorded_at": datetime.now(UTC).replace(tzinfo=None),
    }
    earlier = [tables["commands"]] if "commands" in tables else []
    earlier = [each[each["result"] != result] for each in earlier]
    return {**tables, "commands": pd.concat([*earlier, pd.DataFrame([row])], ignore_index=True)}


def forget_superseded(connection: Connection, run: str, new: pd.DataFrame) -> None:
    """Delete the run's records that these new rows of `commands` supersede."""
    for result, parts in zip(new["result"], new["parts"], strict=True):
        connection.execute(
            """delete from commands where run = $run and result = $result
            and ($parts = '[]' or parts != '[]'
                and list_has_all($parts::json::varchar[], parts::json::varchar[]))""",
            {"run": run, "result": result, "parts": parts},
        )


def read_commands(connection: Connection, run: str) -> list[tuple[str, Command]]:
    """Each of the run's commands, after the main table that it filled, from the oldest."""
    rows = connection.execute(
        "select result, verb, arguments from commands where run = ? order by recorded_at, rowid",
        [run],
    ).fetchall()
    return [
        (result, Command(verb, json.loads(arguments, object_hook=_from_json)))
        for result, verb, arguments in rows
    ]


@contextmanager
def loading_for(verb: str, flags: Sequence[str] = ()) -> Iterator[None]:
    """Record any load in this block as that command, whose files the user did not name."""
    token = _caller.set((verb, flags))
    try:
        yield
    finally:
        _caller.reset(token)


def record_load(
    connection: Connection, seen: int, sources: Sequence[object], options: Mapping[str, object]
) -> None:
    """Record a load, if it stored any file. `seen` is `last_load` from before it began."""
    if (last := last_load(connection)) == seen:
        return
    verb, flags = _caller.get() or (
        "load",
        option_words({k: x for k, x in options.items() if x is not False}),
    )
    paths = [_text(x) if isinstance(x, os.PathLike) else None for x in sources if verb == "load"]
    connection.execute(
        "insert into raw_loads values (?, ?, ?, ?, ?)",
        [seen + 1, last, verb, paths, [_text(each) for each in flags]],
    )


def public_address(url: str) -> str:
    """The address without a password or a query, which a report must not pass on."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()


def _text(value: object) -> str:
    """Text that DuckDB can store, even of a file whose name is not UTF-8."""
    return str(value).encode(errors="replace").decode()


def _as_json(value: Any) -> Any:
    """What JSON cannot hold as it is, such as a file, a range or a NumPy number."""
    if isinstance(value, InputFile):
        return {"file_name": value.name, "file_text": value.text}
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) else str(value)


def _from_json(values: dict[str, Any]) -> Any:
    is_file = values.keys() == {"file_name", "file_text"}
    return InputFile(values["file_name"], values["file_text"]) if is_file else values
