from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortdb import Cube
from mortdb.errors import MortdbError
from mortdb.simulation.frames import simulated_frame
from tests.simulated_cubes import simulated_cube

CUBE, _ = simulated_cube()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": tuple(range(1960, 2020, 5))}, "1965 follows 1960"),
        ({"ages": CUBE.ages[::-1]}, "must increase"),
        ({"causes": ("a", "a", "b")}, "distinct"),
        ({"last_age": 50}, "cannot end at 50"),
        ({"exposure": CUBE.deaths}, "shape"),
        ({"deaths": -CUBE.deaths}, "negative"),
    ],
)
def test_an_invalid_cube_is_refused(change, message):
    with pytest.raises(MortdbError, match=message):
        replace(CUBE, **change)


def test_selecting_younger_ages_closes_the_last_group():
    part = CUBE.select(ages="45-50", years="2003-2005")
    assert part.age_labels == ("45-49", "50-54")
    np.testing.assert_array_equal(part.deaths, CUBE.deaths[..., 1:3, 3:6])


def test_own_causes_keep_their_deaths_and_absent_years_are_missing():
    frame = simulated_frame().query("sex == 'male' and year != 2000").drop(columns="population")
    frame = frame.assign(cause="my " + frame["cause"], sex="M")
    totals = frame[frame["cause"] == "my other"].assign(cause="Total", deaths=1e6)
    frame = frame.query("not (year == 2005 and cause == 'my external')")
    cube = Cube.from_frame(pd.concat([frame, totals]))
    by_year = frame.pivot_table("deaths", "cause", "year", "sum").reindex(columns=cube.years)
    assert cube.causes == tuple(by_year.index) and cube.years == tuple(range(1990, 2020))
    np.testing.assert_array_equal(cube.deaths[0, 0].sum(axis=1), by_year)


def test_several_schemes_are_refused():
    frame = simulated_frame()
    with pytest.raises(MortdbError, match="several schemes"):
        Cube.from_frame(pd.concat([frame.assign(scheme="six"), frame.assign(scheme="high")]))
