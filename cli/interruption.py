"""Ends a command that Ctrl-C stopped with status 130, and says what was kept."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import typer


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Treat any failure after Ctrl-C as its effect, since DuckDB raises errors of its own."""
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
