"""Turns the bytes of every file that mortdb reads into text: data, schemes and settings."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

from mortdb.errors import InputError
from mortdb.wording import flag

UTF8, WINDOWS = "utf_8", "cp1252"
# With more candidates, Western European names are taken for those of other code pages.
CANDIDATES = [UTF8, "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", WINDOWS]
SAMPLE_BYTES = 1 << 16


def detect_encoding(content: bytes) -> str | None:
    """Return the content's encoding, or None if it is not text."""
    from charset_normalizer import from_bytes

    # A table of numbers is mostly punctuation, which the default threshold rejects as noise.
    matches = from_bytes(content, cp_isolation=CANDIDATES, threshold=10.0)
    found = [match.encoding for match in matches if "\0" not in str(match)]
    # The library ranks by resemblance to prose, and so would read UTF-8's ≥85 as Windows-1252.
    return min(found, key=lambda name: (name != UTF8, name != WINDOWS), default=None)


def file_encoding(path: Path) -> str | None:
    """Return a file's encoding from its first block that is not ASCII, however far down that is."""
    with path.open("rb") as stream:
        blocks = iter(partial(stream.read, SAMPLE_BYTES), b"")
        if (sample := next((block for block in blocks if not block.isascii()), None)) is None:
            stream.seek(0)
            sample = stream.read(SAMPLE_BYTES)
        # The sample must not end in the middle of a character.
        while not sample[-4:].isascii() and len(sample) < 2 * SAMPLE_BYTES:
            if not (more := stream.read(4)):
                break
            sample += more
    return detect_encoding(sample)


def known_encoding(name: str) -> str:
    """Check the name that --encoding gives."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"'{name}' is no text encoding. Give one such as {flag('--encoding', 'cp1250')}."
        ) from None
    return name


def decode_text(content: bytes, name: str = "The file") -> str:
    """Decode a whole file, with Unix line ends and no byte-order or end-of-file mark."""
    if (encoding := detect_encoding(content)) is None:
        raise InputError(f"{name} is not text in Unicode or Windows-1252. Save it as UTF-8.")
    return re.sub(r"\r+\n?", "\n", content.decode(encoding)).strip("\ufeff\x1a")
