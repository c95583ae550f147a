"""Where each population lies on the map, and the other names by which search finds it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mortdb.files import reference_rows
from mortdb.reporting.atlas.packing import pack
from mortdb.reporting.atlas.reading import Row

# The shape of France leaves out the overseas departments, so it is also Metropolitan France's.
SAME_SHAPE = {"FXX": "FRA"}


def shapes_of(populations: Collection[str]) -> dict[str, str]:
    """The code of each population's shape, if it has one. A shape has one population at most.

    A publisher's own code for a country takes its shape if the usual code is absent. A part of a
    country never does, and nor does a country that has since been divided.
    """
    lands = {row["population"] for row in reference_rows("atlas/shapes")} - {""}
    drawn_by = {code: code for code in populations if code in lands}
    shape_of = SAME_SHAPE | {code: SAME_SHAPE.get(x, x) for code, x in _usual_codes().items()}
    for code, shape in shape_of.items():
        if code in populations and shape in lands:
            drawn_by.setdefault(shape, code)
    return {code: shape for shape, code in drawn_by.items()}


def shapes_block() -> str:
    lands = [
        {"code": row["population"], "path": row["path"]}
        | {name: int(row[name]) for name in ("x", "y", "area")}
        for row in reference_rows("atlas/shapes")
    ]
    return pack({"lands": lands}, [np.empty(0)])


def aliases_of(populations: Collection[str]) -> Row:
    """Each population's other names, with its country's name and two-letter code."""
    names = {x["population"]: [x["name"], x["alpha_2"]] for x in reference_rows("countries")}
    for row in reference_rows("atlas/country_aliases"):
        names.setdefault(row["population"], []).extend(row["aliases"].split("|"))
    usual = _usual_codes()
    return {code: [x for x in names.get(usual.get(code, code), []) if x] for code in populations}


def _usual_codes() -> dict[str, str]:
    """The population that each of the publishers' own codes means, with the preferred first."""
    same = [row for row in reference_rows("population_overlaps") if row["relation"] == "same"]
    return {row["population"]: row["other"] for row in sorted(same, key=lambda x: int(x["rank"]))}
