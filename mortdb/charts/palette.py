"""The colours of every chart and page."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle

INK = "#222222"
MUTED_INK = "#666666"
GRID = "#e6e6e6"
HEAT_COLOURS = ("#2166ac", "#ffffff", "#b2182b")  # below zero, at zero and above it
MISSING = "#d0d0d0"

# Okabe and Ito's colours, and below them Paul Tol's muted ones: both suit colour-blind readers.
CAUSE_COLOURS = {
    "infectious": "#009e73",
    "neoplasms": "#0072b2",
    "circulatory": "#d55e00",
    "respiratory": "#56b4e9",
    "external": "#e69f00",
    "other": "#cc79a7",
    "all": INK,
}
FURTHER_COLOURS = (
    *("#332288", "#117733", "#882255", "#999933", "#44aa99"),
    *("#cc6677", "#88ccee", "#aa4499", "#ddcc77"),
)
SEX_COLOURS = {"female": "#c4510a", "male": "#0b66a3"}
# For populations, and for anything else of which one chart shows a few.
SERIES_COLOURS = (
    *("#332288", "#009e73", "#e69f00", "#aa4499"),
    *("#56b4e9", "#882255", "#999933", "#666666"),
)


def cause_colours(causes: Iterable[str]) -> dict[str, str]:
    """A colour for each cause. The six groups keep theirs, and others go by name, not by order.

    Past nine causes the colours repeat, but never for two that come one after the other.
    """
    order, further = list(dict.fromkeys(causes)), cycle(FURTHER_COLOURS)
    colours = {cause: CAUSE_COLOURS.get(cause) or next(further) for cause in sorted(order)}
    for place, cause in enumerate(order[1:], 1):
        if colours[cause] == colours[order[place - 1]]:
            taken = {colours[each] for each in order[place - 1 : place + 2]}
            colours[cause] = next(each for each in FURTHER_COLOURS if each not in taken)
    return colours
