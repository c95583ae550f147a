"""The pieces that findings share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import pandas as pd

MOST_SERIES = 4  # the populations and sexes that a few lines have room for


class Estimate(NamedTuple):
    """A central value with its 95% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, row: pd.Series, name: str, prefix: str = "") -> Estimate:
        """From a row's column `name`, and its `lower_95` and `upper_95` after any prefix."""
        columns = (name, f"{prefix}lower_95", f"{prefix}upper_95")
        return cls(*(math.nan if pd.isna(row.get(x)) else float(row[x]) for x in columns))

    def holds(self, value: float) -> bool:
        """Whether the interval holds this value, so that a change from it could go either way."""
        return self.lower <= value <= self.upper

    def interval(self, style: str = ".1f") -> str:
        """Such as " (95% interval 3.8 to 4.0)", or nothing if the bounds are unknown or equal."""
        lower, upper = format(self.lower, style), format(self.upper, style)
        if lower == upper or not math.isfinite(self.upper - self.lower):
            return ""
        return f" (95% interval {lower} to {upper})"


class Finding(Protocol):
    @property
    def sentences(self) -> list[str]:
        """What was found, in plain words."""


def sentences_of(findings: Sequence[Finding], most: int = MOST_SERIES) -> tuple[str, ...]:
    """A line for each of the first few findings, and a count of any that are left out."""
    return first_few([" ".join(each.sentences) for each in findings], most)


def first_few(findings: Sequence[str], most: int = MOST_SERIES) -> tuple[str, ...]:
    """The same, for findings that are lines already."""
    lines = [*findings[:most]]
    if len(findings) > most:
        lines.append(f"These are the first {most} of {len(findings)} findings.")
    return tuple(line for line in lines if line)


def by_series(rows: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each population and sex, with its rows."""
    for (population, sex), own in rows.groupby(["population", "sex"], observed=True):
        yield str(population), str(sex), own


def expectancy_at(age: int) -> str:
    """The name of the measure, such as "life expectancy at birth"."""
    return f"life expectancy at {age or 'birth'}"


def moved(slope: float) -> str:
    """A slope of the log rate in words, such as "fell by 2.4% a year"."""
    return f"{'rose' if slope > 0 else 'fell'} by {abs(math.expm1(slope)):.1%} a year"


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
