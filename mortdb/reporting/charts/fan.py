"""The fan chart: observed rates, then the forecast's median inside its intervals."""

from __future__ import annotations

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mortdb.reporting.charts.style import INK, MUTED_INK, cause_colours, panel_grid

PER = 100_000
BAND_OPACITY = 0.2  # bands are drawn over each other, so the inner ones come out darker
LEVELS = (95, 80, 50)


def fan_chart(observed: pd.DataFrame, forecast: pd.DataFrame, *, title: str) -> Figure:
    """One panel for each cause, from one population, sex and age of `mortality` and `forecasts`.

    Both frames need `cause`, `year` and `rate`. A band is drawn for each of the 95%, 80% and 50%
    intervals that `forecast` has. Panels come in the order of its causes.
    """
    if forecast.empty or any(f.duplicated(["cause", "year"]).any() for f in (observed, forecast)):
        raise ValueError("A fan chart needs a forecast, and one row for each cause and year.")
    causes = list(forecast["cause"].unique())
    colours = cause_colours(causes)
    levels = [level for level in LEVELS if f"lower_{level}" in forecast]
    figure, panels = panel_grid(
        len(causes), title=title, x_label="Year", y_label=f"Deaths per {PER:,}"
    )
    for cause, panel in zip(causes, panels, strict=True):
        past = observed[observed["cause"] == cause]
        future = forecast[forecast["cause"] == cause].sort_values("year")
        colour = colours[cause]
        for level in levels:
            lower, upper = PER * future[f"lower_{level}"], PER * future[f"upper_{level}"]
            panel.fill_between(future["year"], lower, upper, color=colour, alpha=BAND_OPACITY, lw=0)
        panel.plot(past["year"], PER * past["rate"], ".", color=colour, markersize=4)
        panel.plot(future["year"], PER * future["rate"], color=colour)
        panel.set_title(cause, loc="left", color=INK, fontsize=11, parse_math=False)
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    key = _key(levels)
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _key(levels: list[int]) -> list[Artist]:
    opacities = [1 - (1 - BAND_OPACITY) ** (depth + 1) for depth in range(len(levels))]
    return [
        Line2D([], [], color=MUTED_INK, marker=".", linestyle="", label="Observed"),
        Line2D([], [], color=MUTED_INK, label="Median forecast"),
        *(
            Patch(color=MUTED_INK, alpha=opacity, linewidth=0, label=f"{level}% interval")
            for level, opacity in zip(levels, opacities, strict=True)
        ),
    ]
