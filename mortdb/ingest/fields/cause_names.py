"""Reads causes that are the groups of a scheme, or names that make a scheme of their own."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from mortdb.ingest.cells.table import column_key
from mortdb.ingest.fields.labels import label_flags

MAX_NAMES = 1000


def find_group(text: str, groups: Sequence[str]) -> str | None:
    """Return the group that `text` names, ignoring case and punctuation, or None."""
    if text in groups:
        return text
    return next((group for group in groups if column_key(group) == column_key(text)), None)


def own_name(text: str, groups: list[str]) -> str:
    """Return the group that `text` names, and add it to `groups` if it is new."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    rename = label_flags("cause", {text[:100]: "NAME"})
    if not column_key(name):
        raise ValueError(f"names no cause. Name it with {rename}")
    if any(character < " " for character in name):
        raise ValueError("has a control character. Delete it.")
    if name.casefold() == "unresolved":
        raise ValueError(
            f"is what mortdb calls causes that cannot be told apart. Rename it with {rename}"
        )
    # Only case is ignored, since punctuation alone tells cause 1.11 from cause 11.1.
    if group := next((each for each in groups if each.casefold() == name.casefold()), None):
        return group
    if len(groups) >= MAX_NAMES:
        raise ValueError(
            f"is past the limit of {MAX_NAMES:,} causes in a scheme. Group them first."
        )
    groups.append(name)
    return name
