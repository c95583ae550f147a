"""Records how each load was asked for, so that a report can give the commands that repeat it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import urlsplit

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.stale import last_load

# The command, and its flags, on whose behalf `load` is working.
_caller: ContextVar[tuple[str, Sequence[str]] | None] = ContextVar("caller", default=None)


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
    verb, flags = _caller.get() or ("load", option_words(options))
    paths = [_text(x) if isinstance(x, os.PathLike) else None for x in sources if verb == "load"]
    connection.execute(
        "insert into raw_loads values (?, ?, ?, ?, ?)",
        [seen + 1, last, verb, paths, [_text(each) for each in flags]],
    )


def option_words(options: Mapping[str, object]) -> list[str]:
    """Options as words of the command line. A mapping repeats its flag, with KEY=VALUE."""
    words = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            words += [
                word for key, item in value.items() for word in (f"--{name}", f"{key}={item}")
            ]
        elif isinstance(value, Set):
            words += [word for item in sorted(value) for word in (f"--{name}", item)]
        elif value is True:
            words.append(f"--{name}")
        elif value is not None and value is not False:
            words += [f"--{name}", str(value)]
    return words


def public_address(url: str) -> str:
    """The address without a password or a query, which a report must not pass on."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()


def _text(value: object) -> str:
    """Text that DuckDB can store, even of a file whose name is not UTF-8."""
    return str(value).encode(errors="replace").decode()
