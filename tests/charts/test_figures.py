import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from mortdb.charts.blocks import HeatMap, Plot
from mortdb.charts.by_cause import fan_plot
from mortdb.charts.figures import draw, save
from mortdb.charts.palette import cause_colours
from mortdb.errors import OutputError

OBSERVED = pd.DataFrame({"cause": ["external", "$x^$"], "year": 2000, "rate": [0.001, 0.002]})
FORECAST = pd.DataFrame(
    [("external", 2002, 0.004, 0.002, 0.008), ("external", 2001, 0.003, 0.001, 0.005)],
    columns=["cause", "year", "rate", "lower_95", "upper_95"],
)


def test_a_panel_shows_its_own_rates_per_100_000():
    [panel] = draw(fan_plot("Simulated", OBSERVED, FORECAST)).axes
    observed, median = panel.lines
    assert observed.get_xydata().tolist() == [[2000, 100]]
    assert median.get_xydata().tolist() == [[2001, 300], [2002, 400]]
    [band] = panel.collections
    corners = {tuple(point) for point in band.get_paths()[0].vertices}
    assert corners == {(2001, 100), (2001, 500), (2002, 200), (2002, 800)}
    assert to_hex(median.get_color()) == cause_colours(["other", "external"])["external"]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Year", "Deaths per 100,000")


def test_rows_of_several_ages_are_refused():
    with pytest.raises(ValueError, match="one row for each"):
        fan_plot("Simulated", OBSERVED, pd.concat([FORECAST, FORECAST]))


def test_colours_differ_and_ignore_order():
    causes = ["other", "vascular", "cancer", "external", "unexplained"]
    assert cause_colours(causes) == cause_colours(reversed(causes))
    assert len(set(cause_colours(causes).values())) == len(causes)


def test_saving_follows_the_ending_and_keeps_names_as_text(tmp_path):
    plot = fan_plot("$y^$", OBSERVED, FORECAST.assign(cause="$x^$"))
    save(plot, tmp_path / "fan.svg")
    assert "<svg" in (tmp_path / "fan.svg").read_text()
    with pytest.raises(OutputError, match="fan"):
        save(plot, tmp_path / "absent/fan.png")


def test_a_heat_maps_cells_span_their_ages_and_a_missing_one_is_not_zero():
    heat = HeatMap("", np.array([[1, 2], [3, np.nan]]), [60, 65], [2000, 2001], 4)
    [mesh] = draw(Plot("", "", [], [heat])).axes[0].collections
    corners = mesh.get_coordinates()
    assert corners[0, :, 0].tolist() == [1999.5, 2000.5, 2001.5]
    assert corners[:, 0, 1].tolist() == [60, 65, 70]
    assert mesh.get_array().tolist() == [[1, 2], [3, None]]
