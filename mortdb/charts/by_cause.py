"""Plots with a panel for each cause, from the tidy rows of one population and sex."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from mortdb.charts.blocks import PER, SMALL, KeyEntry, Mark, Panel, Plot, Scale
from mortdb.charts.palette import MUTED_INK, cause_colours

RATE_LABEL = f"Deaths per {PER:,}"
FAN_LEVELS = (95, 80, 50)  # widest first, as each band is drawn over the one before


def cause_panels(
    rows: pd.DataFrame,
    marks_of: Callable[[pd.DataFrame, str], list[Mark]],
    name_of: Callable[[str], str] = str,
    scale: Scale = "linear",
) -> list[Panel]:
    """A panel for each cause, in the order of the rows. `marks_of` gets its rows and its colour."""
    by_cause = dict(iter(rows.groupby(rows["cause"].fillna("all"), sort=False)))
    colours = cause_colours(map(str, by_cause))
    return [
        Panel(name_of(cause), marks_of(by_cause[cause], colours[cause]), SMALL, scale)
        for cause in map(str, by_cause)
    ]


def observed_and_fitted(
    title: str, cells: pd.DataFrame, axis: str, name_of: Callable[[str], str] = str
) -> Plot:
    """The `observed` rates as dots and the fitted `rate` as a line, along "year" or "age"."""

    def marks(rows: pd.DataFrame, colour: str) -> list[Mark]:
        return [
            Mark("observed", MUTED_INK, rows[axis], PER * rows["observed"]),
            Mark("fitted", colour, rows[axis], PER * rows["rate"]),
        ]

    panels = cause_panels(cells, marks, name_of, "log" if axis == "age" else "linear")
    return Plot(title, "", [], panels, axis.capitalize(), RATE_LABEL)


def fan_plot(
    title: str,
    past: pd.DataFrame,
    forecast: pd.DataFrame,
    name_of: Callable[[str], str] = str,
    *,
    is_period_effect: bool = False,
) -> Plot:
    """Past values, and then the forecast's median inside each interval that `forecast` has.

    Both frames have a row for each `cause` and `year`, with a `rate` at one age or else a period
    effect's `estimate`.
    """
    if forecast.empty or any(x.duplicated(["cause", "year"]).any() for x in (past, forecast)):
        raise ValueError("A fan chart needs a forecast, and one row for each cause and year.")
    column, unit = ("estimate", 1) if is_period_effect else ("rate", PER)
    levels = [level for level in FAN_LEVELS if f"lower_{level}" in forecast]

    def marks(rows: pd.DataFrame, colour: str) -> list[Mark]:
        before = past[past["cause"].fillna("all") == rows["cause"].fillna("all").iloc[0]]
        rows = rows.sort_values("year")
        bounds = [(unit * rows[f"lower_{x}"], unit * rows[f"upper_{x}"]) for x in levels]
        return [
            *(Mark("band", colour, rows["year"], *each) for each in bounds),
            Mark("observed", colour, before["year"], unit * before[column]),
            Mark("forecast", colour, rows["year"], unit * rows[column]),
        ]

    key = [
        KeyEntry("Fitted" if is_period_effect else "Observed", MUTED_INK, "observed"),
        KeyEntry("Median forecast", MUTED_INK, "forecast"),
        *(KeyEntry(f"{level}% interval", MUTED_INK, "band") for level in levels),
    ]
    panels = cause_panels(forecast, marks, name_of, "linear" if is_period_effect else "zero")
    return Plot(title, "", key, panels, "Year", "Period effect" if is_period_effect else RATE_LABEL)
