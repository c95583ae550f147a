import re
from base64 import b64decode
from io import BytesIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

from mortdb.charts.blocks import HeatMap, Mark, Panel
from mortdb.charts.svg import STEPS, lay_out_panel

QUICK = settings(max_examples=60, derandomize=True, deadline=None)


@QUICK
@given(st.lists(st.integers(-(10**6), 10**6), min_size=2, max_size=9), st.integers(-4, 2))
def test_a_dot_read_against_the_ticks_gives_its_value(whole, power):
    values = np.array(whole) * 10.0**power
    panel = lay_out_panel(Panel("", [Mark("observed", "red", range(len(values)), values)]))
    moves = re.findall(r"[Mm]-?\d+ (-?\d+)", panel.shapes[0].path)
    pixels = np.cumsum([int(each) for each in moves]) / STEPS
    ticks = [(y, float(x.replace(",", "").replace("−", "-"))) for y, x in panel.y_ticks[::-1]]
    reach = ticks[0][1] - ticks[-1][1]
    assert np.interp(pixels, *zip(*ticks, strict=True)) == pytest.approx(values, abs=reach / 200)


def test_a_missing_value_breaks_a_line_and_is_never_zero():
    panel = lay_out_panel(Panel("", [Mark("fitted", "red", range(5), [7, 8, np.nan, 8, 9])]))
    assert panel.shapes[0].path.count("M") == 2 and panel.y_ticks[0][1] == "7.0"
    assert not Panel("", [Mark("fitted", "red", [1], [np.nan])])


def test_a_heat_map_has_the_oldest_age_on_top():
    panel = lay_out_panel(HeatMap("", np.array([[-9, 0], [9, np.nan]]), [0, 1], [2000, 2001], 4))
    image = imread(BytesIO(b64decode(panel.image.split(",")[1])))[..., :3]
    expected = [[[178, 24, 43], [208] * 3], [[33, 102, 172], [255] * 3]]
    assert (255 * image).round().tolist() == expected
