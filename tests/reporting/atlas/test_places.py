"""The map's shapes, and which population each may show."""

import re

import numpy as np
import pytest

from mortdb.files import reference_rows
from mortdb.reporting.atlas.places import aliases_of, shapes_of

LANDS = {row["population"]: row for row in reference_rows("atlas/shapes")}


def drawn_area(code):
    """The area within a shape's path, by the shoelace formula."""
    total = 0
    for ring in LANDS[code]["path"].split("z")[:-1]:
        x, y = np.reshape([int(n) for n in re.findall(r"-?\d+", ring)], (-1, 2)).cumsum(axis=0).T
        total += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    return abs(total)


def test_the_projection_keeps_areas():
    # In thousands of square kilometres. France's is without its overseas departments.
    true = {"GRL": 2166, "RUS": 17098, "COD": 2345, "AUS": 7692, "FRA": 552, "GUF": 84, "SWE": 450}
    scale = 8516 / drawn_area("BRA")
    assert {code: scale * drawn_area(code) for code in true} == pytest.approx(true, rel=0.04)


def test_every_present_country_has_a_place():
    coded = {row["population"] for row in reference_rows("countries") if row["alpha_2"]}
    assert coded - set(LANDS) == {"FXX"}


def test_a_part_or_a_former_country_never_takes_a_shape():
    others = ["XEW", "XSC", "GBRTENW", "DDR", "4100", "SUN", "XFR", "NZL_MA", "XAA", "Kent", ""]
    assert shapes_of([*others, "SWE", "REU"]) == {"SWE": "SWE", "REU": "REU"}


def test_another_code_takes_a_shape_only_if_the_usual_one_is_absent():
    assert shapes_of(["GBR_NP", "FRACNP", "FRATNP"]) == {"GBR_NP": "GBR", "FRATNP": "FRA"}
    assert shapes_of(["GBR_NP", "GBR", "FXX", "FRA"]) == {"GBR": "GBR", "FRA": "FRA"}


def test_aliases_follow_a_country_under_any_code():
    found = aliases_of(["GBR", "TUR", "CZE", "NLD", "GBR_SCO", "Kent"])
    wanted = {"GBR": "UK", "TUR": "Turkey", "CZE": "Czech Republic", "NLD": "Holland"}
    assert all(alias in found[code] for code, alias in wanted.items())
    assert "Scotland" in found["GBR_SCO"] and found["Kent"] == []
    known = {*LANDS, *(row["population"] for row in reference_rows("countries"))}
    assert {row["population"] for row in reference_rows("atlas/country_aliases")} <= known
