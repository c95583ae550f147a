"""Draws a plot as a matplotlib figure. It uses no pyplot and changes none of its settings.

Matplotlib is slow to import, so import this module only when there is something to draw.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mortdb.charts.blocks import HeatMap, KeyEntry, Panel, Plot
from mortdb.charts.palette import GRID, HEAT_COLOURS, INK, MISSING, MUTED_INK
from mortdb.files import replacing

DPI = 130  # database/outputs.py knows a saved chart by this, or by the MUTED_INK of its axes
NAME_WIDTH = 36  # characters, after which a panel's title or a label takes another line
MOST_IN_A_ROW, MOST_IN_A_COLUMN = 5, 15  # entries of a key
BAND_OPACITY = 0.2
_STYLES: dict[str, dict[str, Any]] = {
    "observed": {"linestyle": "", "marker": ".", "markersize": 4},
    "outcome": {"linestyle": "", "marker": "o", "markersize": 4},
    "fitted": {},
    "forecast": {"linestyle": "--"},
    "alternative": {"linestyle": "-.", "linewidth": 1},
    "band": {"alpha": BAND_OPACITY, "linewidth": 0},
    "swatch": {"edgecolor": "white", "linewidth": 0.4},
}


class _NotebookFigure(Figure):
    """A figure that a notebook displays even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", facecolor="white")
        return image.getvalue()


def draw(plot: Plot) -> Figure:
    """A titled grid of the plot's panels, whose axis labels stand once at its edges."""
    count = len(plot.panels)
    columns = min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width = max(3.6 * columns, 10.8 if len(plot.key) > MOST_IN_A_ROW else 7.2)
    figure = _NotebookFigure(figsize=(width, 2.7 * rows + 1.1), layout="constrained")
    figure.suptitle(plot.title, x=0.01, ha="left", color=INK, weight="bold", parse_math=False)
    for index, panel in enumerate(plot.panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        _frame(axes, panel.title, most_ticks=10 if count == 1 else 5)
        if isinstance(panel, HeatMap):
            _draw_heat_map(axes, panel)
        else:
            _draw_marks(axes, panel)
        if index % columns == 0:
            axes.set_ylabel(plot.y_label, color=INK)
        if index >= count - columns:
            axes.set_xlabel(plot.x_label, color=INK)
    if isinstance(first := plot.panels[0], HeatMap):
        mesh = figure.axes[0].collections[0]
        figure.colorbar(mesh, ax=figure.axes, label=first.unit, extend="both", shrink=0.7)
    elif plot.key:
        _draw_key(figure, plot.key)
    return figure


def save(plot: Plot, path: Path) -> None:
    """Write the plot's figure in the format that the file's ending names."""
    with replacing(path) as file:
        draw(plot).savefig(file, dpi=DPI, facecolor="white")


def _frame(axes: Axes, title: str, most_ticks: int) -> None:
    axes.set_title(fill(title, NAME_WIDTH), loc="left", color=INK, fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED_INK)
    axes.tick_params(which="both", colors=MUTED_INK, labelsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.set_axisbelow(True)


def _draw_marks(axes: Axes, panel: Panel) -> None:
    axes.grid(axis="y", color=GRID)
    for mark in panel.marks:
        x, y, style = np.asarray(mark.x, float), np.asarray(mark.y, float), _STYLES[mark.kind]
        if mark.upper is not None:
            axes.fill_between(x, y, np.asarray(mark.upper, float), facecolor=mark.colour, **style)
        else:
            if len(x) == 1:  # a line through one point would not show
                style = {"marker": ".", **style}
            axes.plot(x, y, color=mark.colour, **style)
    for place, label in (panel.rules or {}).items():
        axes.axvline(place, color=INK, linewidth=1, linestyle=":")
        above = axes.get_xaxis_transform()
        axes.text(place, 1.01, label, transform=above, ha="center", fontsize=9, parse_math=False)
    if panel.y_span:
        axes.update_datalim([(0, each) for each in panel.y_span], updatex=False)
    if "swatch" in panel.kinds:
        axes.margins(0)
    if panel.scale == "log" and panel:
        axes.set_yscale("log", nonpositive="mask")
    elif panel.scale == "zero":
        axes.set_ylim(bottom=0)


def _draw_heat_map(axes: Axes, heat: HeatMap) -> None:
    colours = LinearSegmentedColormap.from_list("heat", HEAT_COLOURS).with_extremes(bad=MISSING)
    year_edges = np.append(heat.years, heat.years[-1] + 1) - 0.5
    limits = (-heat.limit, heat.limit)
    axes.pcolormesh(year_edges, heat.age_edges, heat.values, cmap=colours, clim=limits)


def _draw_key(figure: Figure, key: Sequence[KeyEntry]) -> None:
    """Put a short key under the panels, and a long one beside them."""
    samples, n_bands = list[Artist](), 0
    for _, colour, kind in key:
        if kind == "band":
            n_bands += 1  # each band lies over those before it, and so comes out darker
            samples.append(Patch(color=colour, alpha=1 - (1 - BAND_OPACITY) ** n_bands, lw=0))
        elif kind == "swatch":
            samples.append(Patch(color=colour))
        else:
            samples.append(Line2D([], [], color=colour, **_STYLES[kind]))
    is_short = len(key) <= MOST_IN_A_ROW and sum(len(each.label) for each in key) <= 2 * NAME_WIDTH
    legend = figure.legend(
        samples,
        [fill(each.label, NAME_WIDTH) for each in key],
        loc="outside lower center" if is_short else "outside right center",
        ncols=len(key) if is_short else math.ceil(len(key) / MOST_IN_A_COLUMN),
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
