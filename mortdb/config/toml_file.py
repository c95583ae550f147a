"""Reads TOML files in any usual encoding, and checks their keys."""

from __future__ import annotations

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mortdb.errors import InputError
from mortdb.ingest.cells.encoding import decode_text

MAX_BYTES = 1024**2


def read_toml(path: Path, example: str) -> dict[str, Any]:
    """Parse a TOML file. `example` shows the right form in the error for an invalid one."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is over the limit of 1 MB. Check the path.")
        return tomllib.loads(decode_text(path.read_bytes(), path.name))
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
