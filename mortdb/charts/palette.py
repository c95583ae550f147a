"""The colours of every chart and page."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np

from mortdb.cube import Floats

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
    """A colour of its own for each cause. The six groups keep theirs, and others go by name."""
    names = sorted(set(causes))
    further = iter(further_colours(len(names)))
    return {cause: CAUSE_COLOURS.get(cause) or next(further) for cause in names}


@cache
def further_colours(count: int) -> tuple[str, ...]:
    """So many colours that differ from each other, and from those of the six groups.

    After `FURTHER_COLOURS`, each is the one that looks least like any before it (Glasbey's
    method), of those that are neither glaring nor too pale to draw a line with.
    """
    colours = list(FURTHER_COLOURS[:count])
    if len(colours) < count:
        candidates = np.array([f"#{n >> 8:x}8{n >> 4 & 15:x}8{n & 15:x}8" for n in range(16**3)])
        places = oklab(candidates)
        lightness, chroma = places[:, 0], np.hypot(places[:, 1], places[:, 2])
        suits = (lightness > 0.35) & (lightness < 0.82) & (chroma > 0.04) & (chroma < 0.2)
        candidates, places = candidates[suits], places[suits]
        taken = oklab([*CAUSE_COLOURS.values(), *colours])
        nearest = np.linalg.norm(places - taken[:, None], axis=2).min(axis=0)
        while len(colours) < count:
            best = nearest.argmax()
            colours.append(str(candidates[best]))
            nearest = np.minimum(nearest, np.linalg.norm(places - places[best], axis=1))
    return tuple(colours)


def oklab(colours: Iterable[str]) -> Floats:
    """Colours as points in Ottosson's Oklab, where distance is how different they look."""
    srgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    linear = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    to_cones = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
    to_lab = [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
    return np.cbrt(linear @ np.transpose(to_cones)) @ np.transpose(to_lab)
