"""Which data a command works on."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mortdb.errors import SelectionError

Names = str | int | Sequence[str | int]
Span = str | int | tuple[int, int] | range

SEXES = ("female", "male")


@dataclass(frozen=True)
class Selection:
    """Populations, sexes, years, ages and a cause scheme. None means all that the data hold."""

    populations: tuple[str, ...]
    sexes: tuple[str, ...] = SEXES
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None  # the first ages of the first and the last group
    scheme: str = "six"

    @classmethod
    def of(
        cls,
        population: Names,
        sex: Names | None = None,
        years: Span | None = None,
        ages: Span | None = None,
        scheme: str = "six",
    ) -> Selection:
        """Build a selection from values as users give them, such as `years="1968-2005"`."""
        populations = parse_names(population)
        if not populations:
            raise SelectionError("Name at least one population, such as --population XEW.")
        sexes = tuple(dict.fromkeys(name.lower() for name in parse_names(sex or SEXES)))
        for name in sexes:
            if name not in SEXES:
                raise SelectionError(f"Unknown sex '{name}'. Choose --sex female or --sex male.")
        return cls(
            populations,
            sexes,
            None if years is None else parse_span(years, "--years", "1968-2005"),
            None if ages is None else parse_span(ages, "--ages", "1-85"),
            scheme,
        )


def parse_names(names: Names) -> tuple[str, ...]:
    listed = [names] if isinstance(names, str | int) else names
    return tuple(dict.fromkeys(str(name).strip() for name in listed))


def parse_span(span: Span, option: str, example: str) -> tuple[int, int]:
    """Read an inclusive span from '1968-2005', 1968, (1968, 2005) or range(1968, 2006)."""
    if isinstance(span, range) and span:
        span = (span[0], span[-1])
    text = "-".join(map(str, span)) if isinstance(span, tuple | list) else str(span)
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\+?)?\s*", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise SelectionError(
            f"Cannot read {option} '{text}'. Give the first and the last, as in {option} {example}."
        )
    return int(match[1]), int(match[2] or match[1])


def describe_years(years: Iterable[int]) -> str:
    """Write years as spans: '2015-2016, 2019'."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and year == spans[-1][1] + 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
