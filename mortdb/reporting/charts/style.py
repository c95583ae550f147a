"""The look that all charts share. It uses no pyplot and changes none of matplotlib's settings."""

from __future__ import annotations

import math
from io import BytesIO
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortdb.charts.palette import GRID, INK, MUTED_INK
from mortdb.errors import OutputError
from mortdb.files import replacing

FORMATS = (".png", ".svg", ".pdf")


class Chart(Figure):
    """A figure that a notebook displays even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", facecolor="white")
        return image.getvalue()


def panel_grid(count: int, *, title: str, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """A titled figure of `count` panels, whose axis labels stand once at its edges."""
    columns = min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    figure = Chart(figsize=(max(3.6 * columns, 7.2), 2.7 * rows + 1.1), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", color=INK, weight="bold", parse_math=False)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for index, panel in enumerate(panels):
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(MUTED_INK)
        panel.tick_params(which="both", colors=MUTED_INK, labelsize=9)
        panel.grid(axis="y", color=GRID)
        panel.set_axisbelow(True)
        if index % columns == 0:
            panel.set_ylabel(y_label, color=INK)
        if index >= count - columns:
            panel.set_xlabel(x_label, color=INK)
    return figure, panels


def fix_layout(figure: Figure, dpi: float) -> None:
    """Lay the figure out once. Otherwise each save lays it out again, and draws it twice."""
    if engine := figure.get_layout_engine():
        figure.set_dpi(dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)


def save_chart(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the file's ending names."""
    if path.suffix.lower() not in FORMATS:
        raise OutputError(f"Cannot save a chart as {path}. End the name in {', '.join(FORMATS)}.")
    with replacing(path) as file:
        figure.savefig(file, dpi=130, facecolor="white")
