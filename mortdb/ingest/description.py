"""What a user states about their tables, so that no export has to be edited."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Description:
    """The statements of one load, from its keywords, its flags or a file of them."""

    population: str | None = None
    scheme: str | None = None
    icd: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # Headings, by role.
    labels: Mapping[str, str] = field(default_factory=dict)  # "sex:H" means "male".
    given: Mapping[str, str] = field(default_factory=dict)  # Every row's value, by role.
    units: Mapping[str, float] = field(default_factory=dict)  # What a count of 1 is, by role.
    within: Mapping[str, str] = field(default_factory=dict)  # The cause that holds each cause.
    one_row_per_death: bool = False
    complete: bool = False
    accept: frozenset[str] = frozenset()  # The checks of the result that are not to refuse it.
