"""The break year that a breakpoint fit chooses for itself, on simulated deaths."""

import numpy as np
import pandas as pd
import pytest

import mortdb


@pytest.mark.parametrize("jump", [0.2, -0.1])
def test_the_chosen_year_is_the_first_on_the_new_line(jump):
    years = np.arange(2000, 2016)
    since = years - 2008
    rate = 0.01 * np.exp(-0.02 * since + (jump + 0.01 * since) * (since >= 0))
    deaths = np.random.default_rng(1).poisson(1e7 * rate)
    rows = pd.DataFrame({"year": years, "sex": "male", "deaths": deaths, "exposure": 1e7})
    model = mortdb.fit("breakpoint", pd.concat([rows.assign(age=x) for x in ("0-59", "60+")]))
    assert model.fitted_model.break_year == 2008
    assert model.fitted_model.fitted().rate[0, 0, 0, 0] == pytest.approx(rate, rel=0.01)
