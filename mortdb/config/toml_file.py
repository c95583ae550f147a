"""TOML files as people save them."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mortdb.errors import InputError

MAX_BYTES = 1024**2


def decode_text(content: bytes) -> str:
    try:
        text = content.decode(json.detect_encoding(content))  # UTF-8, 16 or 32, marked or not
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text).strip("\ufeff\x1a")


def read_toml(path: Path, example: str) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is over the limit of 1 MB. Check the path.")
        return tomllib.loads(decode_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}. {example}") from None


def require_keys(table: Any, known: Collection[str], place: str) -> None:
    """Refuse a key that would otherwise be ignored in silence."""
    if not isinstance(table, dict):
        raise InputError(f"{place} is not a table. Give it the keys {', '.join(known)}.")
    for key in table:
        if key not in known:
            raise InputError(f"{place}: unknown key '{key}'. Use {', '.join(known)}.")
