"""What a page is made of: text, tables and charts, described in the data's own units.

Nothing here draws. A block is false if it has nothing to show, and a page then leaves it out.
`macro` names the macro of `reporting/templates/blocks.html` that shows the block.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortdb.cube import Floats

PER = 100_000  # people, for whom death rates are shown
Scale = Literal["linear", "log", "zero"]  # "zero" is a linear axis that starts at zero


class Size(NamedTuple):
    """A panel's size on a page, in pixels."""

    width: int
    height: int


WIDE, HALF, SMALL = Size(540, 250), Size(262, 232), Size(262, 150)


class Mark(NamedTuple):
    """Dots, a line, or the area from `y` to `upper`. A NaN leaves a gap.

    The kinds "observed" and "outcome" are dots, and "fitted", "forecast" and "alternative" are
    lines. A "band" is a pale area, and a "swatch" is a solid one.
    """

    kind: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    upper: ArrayLike | None = None


@dataclass(frozen=True)
class Panel:
    """Marks on one pair of axes. The horizontal one has whole numbers, such as years or ages."""

    title: str
    marks: Sequence[Mark]
    size: Size = WIDE
    scale: Scale = "linear"
    rules: Mapping[float, str] | None = None  # upright lines, each with its label
    y_span: Sequence[float] = ()  # further values that the vertical axis must reach

    def drawable(self, values: ArrayLike) -> Floats:
        """Those of the values that have a place on the vertical axis."""
        found = np.asarray(values, float)
        return found[np.isfinite(found) & (found > 0 if self.scale == "log" else True)]

    @cached_property
    def kinds(self) -> set[str]:
        """The kinds of the marks that have something to draw."""
        return {mark.kind for mark in self.marks if len(self.drawable(mark.y))}

    def __bool__(self) -> bool:
        return bool(self.kinds - {"band"})


@dataclass(frozen=True)
class HeatMap:
    """A panel of values by age and year, from blue at −limit, through white, to red at +limit."""

    title: str
    values: Floats  # [age, year]; NaN is grey
    ages: Sequence[int]
    years: Sequence[int]
    limit: float
    unit: str = ""
    size: Size = SMALL

    @property
    def age_edges(self) -> list[int]:
        """The bounds of the age groups. The last is drawn as wide as the one before it."""
        last_width = self.ages[-1] - self.ages[-2] if len(self.ages) > 1 else 1
        return [*self.ages, self.ages[-1] + last_width]


class KeyEntry(NamedTuple):
    label: str
    colour: str
    kind: str = "swatch"  # the kind of mark that stands beside the label


@dataclass(frozen=True)
class Plot:
    """One panel, or small multiples, with a key and a sentence on how to read them.

    Only a matplotlib figure names its axes. On a page, the title gives the unit.
    """

    macro: ClassVar[str] = "plot"
    title: str
    reading: str
    key: Sequence[KeyEntry]
    panels: Sequence[Panel | HeatMap]
    x_label: str = ""
    y_label: str = ""

    def __bool__(self) -> bool:
        return any(self.panels)


class BarSeries(NamedTuple):
    """One column of a bar chart, with a value for each label, and perhaps an interval."""

    name: str
    colour: str
    values: Sequence[float]
    intervals: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Bars:
    """Horizontal bars on one scale: a row for each label, and a column for each series."""

    macro: ClassVar[str] = "bars"
    title: str
    reading: str
    labels: Sequence[str]
    series: Sequence[BarSeries]
    style: str  # the format of the values, such as ".0%"

    def __bool__(self) -> bool:
        return any(math.isfinite(value) for each in self.series for value in each.values)


@dataclass(frozen=True)
class Table:
    """Text in rows. The first `n_labels` columns are labels, and the others are figures."""

    macro: ClassVar[str] = "table"
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int = 1
    note: str = ""

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Text:
    macro: ClassVar[str] = "text"
    paragraphs: Sequence[str]

    def __bool__(self) -> bool:
        return bool(self.paragraphs)


@dataclass(frozen=True)
class Tabs:
    """Panes of which the reader sees one at a time, and prints the one that is chosen."""

    macro: ClassVar[str] = "tabs"
    name: str  # unique in the page
    panes: Mapping[str, Sequence[Block]]
    chosen: str

    def __bool__(self) -> bool:
        return bool(self.panes)


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until the reader opens them."""

    macro: ClassVar[str] = "folded"
    title: str
    blocks: Sequence[Block]

    def __bool__(self) -> bool:
        return any(self.blocks)


Block = Plot | Bars | Table | Text | Tabs | Folded


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(self.blocks)


def number(value: float, style: str) -> str:
    """A figure for a table, with a true minus sign. A missing one is left blank."""
    return format(value, style).replace("-", "−") if math.isfinite(value) else ""


def span(bounds: Sequence[float], style: str) -> str:
    """An interval for a table, such as "3.8 to 4.0"."""
    lower, upper = (number(each, style) for each in bounds)
    return f"{lower} to {upper}" if lower and upper else ""


def rate_style(rate: float) -> str:
    """The format of a rate per 100,000, which keeps about three significant figures."""
    return ",.0f" if rate >= 100 else ".1f" if rate >= 1 else ".2f"
