"""The encoding of the standard streams, which on Windows is a legacy code page once piped."""

import io
import sys
from contextlib import suppress

from mortdb.errors import InputError


def configure_output_encoding() -> None:
    """Write UTF-8 to files and pipes. In a terminal, escape what its encoding cannot show."""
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
