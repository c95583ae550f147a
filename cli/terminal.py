"""What a command inherits from its terminal: the encodings of the standard streams, and Ctrl-C."""

import io
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer

from mortdb.errors import InputError


def configure_output_encoding() -> None:
    """Write UTF-8 to files and pipes. In a terminal, escape what its encoding cannot show.

    On Windows, a piped stream would otherwise have a legacy code page.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def read_standard_input() -> str:
    """Read standard input as UTF-8 if it is valid UTF-8, and otherwise in the system's encoding."""
    if not isinstance(sys.stdin, io.TextIOWrapper):
        return sys.stdin.read()
    content = sys.stdin.buffer.read()
    for encoding in ("utf-8-sig", sys.stdin.encoding):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding).replace("\r\n", "\n")
    raise InputError("Standard input is not UTF-8 text. Save it as UTF-8, and pipe it again.")


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """End a command that Ctrl-C stopped with status 130, and say what was kept.

    Any failure after Ctrl-C is taken as its effect, since DuckDB raises errors of its own.
    """
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        raise KeyboardInterrupt

    # A shell makes its background jobs ignore the signal, and they should go on doing so.
    if is_ours := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException:
        if not is_interrupted:
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second press must not cut the clean-up
        typer.echo(f"Interrupted. {_what_was_kept()}", err=True)
        raise SystemExit(130) from None
    finally:
        if is_ours and not is_interrupted:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _what_was_kept() -> str:
    from mortdb.files import finished

    if not (paths := sorted(path for path in finished if not path.name.startswith(".mortdb-"))):
        return "Nothing was stored."
    places = ", ".join(map(str, paths)) if len(paths) <= 3 else f"{len(paths)} files"
    return f"The work that had finished is kept in {places}."
