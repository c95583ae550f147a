"""Lays charts out for a page: the data's units become SVG paths, and ticks in pixels.

The macros of `reporting/templates/blocks.html` write the result as markup.
"""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortdb.charts.blocks import Bars, BarSeries, HeatMap, Mark, Panel, Size
from mortdb.charts.palette import HEAT_COLOURS, MISSING
from mortdb.cube import Floats

STEPS = 4  # to a pixel. Paths are written in whole steps, which keeps the file small.
TOP, RIGHT, BOTTOM = 14, 16, 20  # margins, in pixels
DIGIT_WIDTH = 6.8
MOST_DECADES = 6  # of a log axis
BAND_HEADROOM = 3  # a band is cut off at this multiple of the highest line or dot
SHADES = 8  # of a heat map, on each side of zero


class Shape(NamedTuple):
    kind: str
    colour: str
    path: str


@dataclass(frozen=True)
class PanelLayout:
    """All that the macro `panel` needs. Ticks and rules are pairs of a pixel and a label."""

    title: str
    size: Size
    left: int
    top: int
    right: int
    bottom: int
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    rules: list[tuple[int, str]]
    shapes: list[Shape]
    image: str = ""  # a data address, stretched over the plot
    steps: int = STEPS


class Bar(NamedTuple):
    """Its ends, and those of its interval, are percentages of the chart's width."""

    colour: str
    start: float
    end: float
    interval: tuple[float, float] | None
    text: str


class BarsLayout(NamedTuple):
    rows: Sequence[tuple[str, Sequence[Bar | None]]]
    zero: float


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]  # each value with its label
    is_log: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis each value lies, from 0 to 1. NaN where it has no place."""
        found = np.asarray(values, dtype=float)
        if self.is_log:
            logs = np.log(np.where(found > 0, found, np.nan) / self.low)
            return np.asarray(logs / math.log(self.high / self.low))
        return (found - self.low) / (self.high - self.low)


def linear_axis(low: float, high: float, most_ticks: int) -> Axis:
    """An axis that starts and ends on a tick."""
    if high - low <= 1e-9 * max(abs(high), 1e-3):
        low, high = (low - 1, high + 1) if low else (0, 1)
    step = _round_step((high - low) / most_ticks)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    digits = max(0, -math.floor(math.log10(step)))
    ticks = {n * step: f"{n * step:,.{digits}f}".replace("-", "−") for n in range(first, last + 1)}
    return Axis(first * step, last * step, ticks)


def whole_number_axis(low: float, high: float, most_ticks: int) -> Axis:
    """An axis of years or ages, which spans just its values."""
    if high == low:
        low, high = low - 1, high + 1
    step = max(1, round(_round_step((high - low) / most_ticks)))
    ticks = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    return Axis(low, high, {each: str(each) for each in ticks})


def log_axis(low: float, high: float, most_ticks: int) -> Axis:
    """An axis between powers of ten. Both limits must be positive."""
    first = math.floor(math.log10(low))
    last = max(math.ceil(math.log10(high)), first + 1)
    powers = range(last, first - 1, -math.ceil((last - first) / most_ticks))
    ticks = {10.0**power: f"{10.0**power:,.{max(0, -power)}f}" for power in powers}
    return Axis(10.0**first, 10.0**last, ticks, is_log=True)


def _round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least * (1 - 1e-9))


def lay_out_panel(panel: Panel | HeatMap) -> PanelLayout:
    """The layout of a panel that has something to show."""
    if isinstance(panel, HeatMap):
        return _lay_out_heat_map(panel)
    x = np.concatenate([np.asarray(mark.x, float)[np.isfinite(mark.y)] for mark in panel.marks])
    x_axis = whole_number_axis(x.min(), x.max(), panel.size.width // 52)
    return _framed(panel.title, x_axis, _y_axis(panel), panel.size, panel.marks, panel.rules)


def _y_axis(panel: Panel) -> Axis:
    lines, bands = list[ArrayLike]([panel.y_span]), list[ArrayLike]()
    for mark in panel.marks:
        edges = [mark.y] if mark.upper is None else [mark.y, mark.upper]
        (bands if mark.kind == "band" else lines).extend(edges)
    line, band = (panel.drawable(np.concatenate([[], *each])) for each in (lines, bands))
    if panel.scale == "zero" and line.max() > 0:
        band = band.clip(max=BAND_HEADROOM * line.max())
    y, n_ticks = np.concatenate([line, band]), panel.size.height // 36
    if panel.scale == "log":
        return log_axis(max(y.min(), y.max() / 10**MOST_DECADES), y.max(), n_ticks)
    return linear_axis(min(y.min(), 0) if panel.scale == "zero" else y.min(), y.max(), n_ticks)


def _framed(
    title: str,
    x_axis: Axis,
    y_axis: Axis,
    size: Size,
    marks: Sequence[Mark] = (),
    rules: Mapping[float, str] | None = None,
) -> PanelLayout:
    """Place the ticks, the rules and the marks along these axes."""
    left = round(DIGIT_WIDTH * max(4, *map(len, y_axis.ticks.values()))) + 8
    right, bottom = size.width - RIGHT, size.height - BOTTOM

    def across(values: ArrayLike) -> Floats:
        return left + (right - left) * x_axis.share(values)

    def down(values: ArrayLike) -> Floats:
        return bottom - (bottom - TOP) * y_axis.share(values).clip(0, 1)

    def placed(labels: Mapping[float, str], pixels: Floats) -> list[tuple[int, str]]:
        return list(zip(pixels.round().astype(int).tolist(), labels.values(), strict=True))

    shapes = []
    for mark in sorted(marks, key=lambda each: each.upper is None):  # bands lie beneath
        upper = None if mark.upper is None else down(mark.upper)
        is_dotted = mark.kind in ("observed", "outcome")
        if path := _path(across(mark.x), down(mark.y), upper, is_dotted=is_dotted):
            shapes.append(Shape(mark.kind, mark.colour, path))
    inside = {x: text for x, text in (rules or {}).items() if x_axis.low < x < x_axis.high}
    return PanelLayout(
        title,
        size,
        left,
        TOP,
        right,
        bottom,
        placed(x_axis.ticks, across(list(x_axis.ticks))),
        placed(y_axis.ticks, down(list(y_axis.ticks))),
        placed(inside, across(list(inside))),
        shapes,
    )


def _path(x: Floats, y: Floats, upper: Floats | None, *, is_dotted: bool) -> str:
    """A dot is a line of no length, which its round cap makes visible."""
    is_known = np.isfinite(y) if upper is None else np.isfinite(y + upper)
    parts = []
    for run in _unbroken_runs(is_known.tolist()):
        xs, ys = x[run], y[run]
        if upper is not None:
            xs, ys = np.concatenate([xs, xs[::-1]]), np.concatenate([ys, upper[run][::-1]])
        points = (STEPS * np.array([xs, ys])).round().astype(int)
        moves = (points[:, 1:] - points[:, :-1]).T.ravel().tolist()
        step = "m%d %dh0" if is_dotted else "l%d %d"
        parts.append(f"M{points[0, 0]} {points[1, 0]}h0" + step * (len(xs) - 1) % tuple(moves))
    return "".join(parts)


def _unbroken_runs(is_known: list[bool]) -> Iterator[slice]:
    start = 0
    for place, known in enumerate([*is_known, False]):
        if not known:
            if place > start:
                yield slice(start, place)
            start = place + 1


def _lay_out_heat_map(heat: HeatMap) -> PanelLayout:
    """Axes over a PNG image that has one pixel for each year of age and calendar year."""
    from PIL import Image, ImageColor  # only a model's report has heat maps

    edges = heat.age_edges
    rows = np.repeat(heat.values / heat.limit, np.diff(edges), axis=0)[::-1]
    shades = np.nan_to_num(rows.clip(-1, 1) * SHADES, nan=SHADES + 1).round() + SHADES
    channels = np.transpose([ImageColor.getrgb(each) for each in HEAT_COLOURS])
    levels = np.linspace(-1, 1, 2 * SHADES + 1)
    colours = np.transpose([np.interp(levels, (-1, 0, 1), each) for each in channels])
    image, png = Image.fromarray(shades.astype(np.uint8)), BytesIO()
    image.putpalette(np.vstack([colours, ImageColor.getrgb(MISSING)]).astype(np.uint8).tobytes())
    image.save(png, "png")
    layout = _framed(
        heat.title,
        whole_number_axis(heat.years[0] - 0.5, heat.years[-1] + 0.5, 5),
        whole_number_axis(edges[0], edges[-1], 5),
        heat.size,
    )
    return replace(layout, image=f"data:image/png;base64,{b64encode(png.getvalue()).decode()}")


def lay_out_bars(bars: Bars) -> BarsLayout:
    """Put every column on one scale."""
    series, style = bars.series, bars.style
    values = [0.0, *(x for each in series for x in each.values if math.isfinite(x))]
    ends = [x for each in series for pair in each.intervals for x in pair if math.isfinite(x)]
    slack = (max(values) - min(values)) / 2  # a longer interval is cut off at the edge
    low = max(min(values + ends), min(values) - slack)
    high = min(max(values + ends), max(values) + slack)

    def place(value: float) -> float:
        return round(100 * (min(max(value, low), high) - low) / (high - low or 1), 1)

    def bar(each: BarSeries, row: int) -> Bar | None:
        if not math.isfinite(value := each.values[row]):
            return None
        interval = None
        if each.intervals and math.isfinite(sum(each.intervals[row])):
            interval = place(each.intervals[row][0]), place(each.intervals[row][1])
        text = format(value, f"{style[0]}z{style[1:]}" if style[0] == "+" else f"z{style}")
        start, end = sorted((place(0), place(value)))
        return Bar(each.colour, start, end, interval, text.replace("-", "−"))

    rows = [(label, [bar(each, row) for each in series]) for row, label in enumerate(bars.labels)]
    return BarsLayout(rows, place(0))
