"""Causes can be told apart by colour, however many there are."""

import pytest
from scipy.spatial.distance import pdist

from mortdb.charts.palette import CAUSE_COLOURS, cause_colours, oklab

NOTICEABLE = 0.02  # the least difference in Oklab that the eye sees


def test_colours_are_placed_as_in_the_css_specification():
    white, red, blue = oklab(["#ffffff", "#ff0000", "#0000ff"])
    assert white == pytest.approx([1, 0, 0], abs=1e-3)
    assert red == pytest.approx([0.628, 0.225, 0.126], abs=1e-3)
    assert blue == pytest.approx([0.452, -0.032, -0.312], abs=1e-3)


@pytest.mark.parametrize(("count", "apart"), [(18, 3), (39, 3), (120, 2)])
def test_no_two_causes_look_alike(count, apart):
    causes = [*CAUSE_COLOURS, *(f"cause {number}" for number in range(count))]
    colours = cause_colours(causes)
    assert pdist(oklab(colours.values())).min() > apart * NOTICEABLE
    assert colours.items() >= CAUSE_COLOURS.items()
    assert colours == cause_colours(reversed(causes))
