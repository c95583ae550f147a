"""Fan charts: past rates or period effects, then the forecast's median inside its intervals."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mortdb.charts.palette import INK, MUTED_INK, cause_colours
from mortdb.reporting.charts.style import panel_grid

PER = 100_000
BAND_OPACITY = 0.2  # bands are drawn over each other, so the inner ones come out darker
LEVELS = (95, 80, 50)


class _Kind(NamedTuple):
    """What differs between fans of rates and fans of period effects."""

    column: str
    scale: float
    y_label: str
    past_label: str
    bottom: float | None


_RATES = _Kind("rate", PER, f"Deaths per {PER:,}", "Observed", 0)
_EFFECTS = _Kind("estimate", 1, "Period effect", "Fitted", None)


def fan_chart(observed: pd.DataFrame, forecast: pd.DataFrame, *, title: str) -> Figure:
    """One panel for each cause, from one population, sex and age of `mortality` and `forecasts`.

    Both frames need `cause`, `year` and `rate`. A band is drawn for each of the 95%, 80% and 50%
    intervals that `forecast` has. Panels come in the order of its causes.
    """
    return _fans(observed, forecast, title, _RATES)


def period_effect_fans(fitted: pd.DataFrame, forecast: pd.DataFrame, *, title: str) -> Figure:
    """One panel for each cause, from one term of `parameters` and `forecast_period_effects`."""
    past, future = (each.fillna({"cause": "all"}) for each in (fitted, forecast))
    return _fans(past, future, title, _EFFECTS)


def _fans(observed: pd.DataFrame, forecast: pd.DataFrame, title: str, kind: _Kind) -> Figure:
    if forecast.empty or any(f.duplicated(["cause", "year"]).any() for f in (observed, forecast)):
        raise ValueError("A fan chart needs a forecast, and one row for each cause and year.")
    causes = list(forecast["cause"].unique())
    colours = cause_colours(causes)
    levels = [level for level in LEVELS if f"lower_{level}" in forecast]
    figure, panels = panel_grid(len(causes), title=title, x_label="Year", y_label=kind.y_label)
    for cause, panel in zip(causes, panels, strict=True):
        past = observed[observed["cause"] == cause]
        future = forecast[forecast["cause"] == cause].sort_values("year")
        colour = colours[cause]
        for level in levels:
            lower, upper = (kind.scale * future[f"{side}_{level}"] for side in ("lower", "upper"))
            panel.fill_between(future["year"], lower, upper, color=colour, alpha=BAND_OPACITY, lw=0)
        panel.plot(past["year"], kind.scale * past[kind.column], ".", color=colour, markersize=4)
        panel.plot(future["year"], kind.scale * future[kind.column], color=colour)
        panel.set_title(cause, loc="left", color=INK, fontsize=11, parse_math=False)
        panel.set_ylim(bottom=kind.bottom)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    key = _key(levels, kind.past_label)
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _key(levels: list[int], past_label: str) -> list[Artist]:
    opacities = [1 - (1 - BAND_OPACITY) ** (depth + 1) for depth in range(len(levels))]
    return [
        Line2D([], [], color=MUTED_INK, marker=".", linestyle="", label=past_label),
        Line2D([], [], color=MUTED_INK, label="Median forecast"),
        *(
            Patch(color=MUTED_INK, alpha=opacity, linewidth=0, label=f"{level}% interval")
            for level, opacity in zip(levels, opacities, strict=True)
        ),
    ]
