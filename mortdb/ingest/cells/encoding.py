"""Detects the text encoding of every file that mortdb reads: data, schemes and settings."""

from __future__ import annotations

import codecs
import re

SAMPLE_BYTES = 4096
WINDOWS_FALLBACK = "mortdb-cp1252"  # the name of an error handler, for `open` and `decode`


def detect_encoding(content: bytes) -> str | None:
    """Return the encoding that the first bytes show, or None if they are not text.

    Text with neither a byte-order mark nor a zero byte is taken for UTF-8. Decode it with
    `errors=WINDOWS_FALLBACK`, which reads any invalid bytes as Windows-1252.
    """
    sample = content[:SAMPLE_BYTES]
    if sample.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in sample:
        return "utf-8-sig"
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if _looks_like_text(sample.decode(encoding, "replace")):
            return encoding
    return None


def decode_text(content: bytes) -> str:
    """Decode a whole file, with Unix line ends and no byte-order or end-of-file mark."""
    text = content.decode(detect_encoding(content) or "latin-1", WINDOWS_FALLBACK)
    return re.sub(r"\r+\n?", "\n", text).strip("\ufeff\x1a")


def _looks_like_text(sample: str) -> bool:
    """Return whether a trial decoding is mostly Latin characters, or valid lines in any script."""
    if "\0" in sample:
        return False
    is_mostly_latin = sum(character <= "\xff" for character in sample) > 0.8 * len(sample)
    # The sample may end in the middle of a character.
    return is_mostly_latin or ("\n" in sample and "\ufffd" not in sample[:-1])


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252. Only names and notes hold any."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WINDOWS_FALLBACK, _decode_as_windows)
