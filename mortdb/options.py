"""Declares an option once. Its flag, its keyword, its key in a plan and its help all follow."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """Describes a parameter or a field, as in `limit: Annotated[int, Option("An age.")] = 75`."""

    help: str
    metavar: str | None = None  # What stands for the value on a help page, such as YEAR.
