"""The break year that a breakpoint fit chooses for itself, on simulated deaths."""

import numpy as np
import pytest

from mortdb.cube import Cube
from mortdb.models.breakpoint.model import Breakpoint
from mortdb.models.options import FitOptions


@pytest.mark.parametrize("jump", [0.2, -0.1])
def test_the_chosen_year_is_the_first_on_the_new_line(jump):
    years = np.arange(2000, 2016)
    since = years - 2008
    rate = 0.01 * np.exp(-0.02 * since + (jump + 0.01 * since) * (since >= 0))
    deaths = np.random.default_rng(1).poisson(1e7 * rate)
    cells = np.ones((1, 1, 1, 2, len(years)))
    labels = ("P",), ("male",), ("all",), (0, 60), tuple(years.tolist())
    model, summary = Breakpoint().fit(Cube(*labels, deaths * cells, 1e7 * cells), FitOptions())
    assert [note.kind for note in summary.notes] == ["chosen_break"]
    assert model.break_year == 2008
    assert model.fitted().rate[0, 0, 0, 0] == pytest.approx(rate, rel=0.01)
