from dataclasses import replace

import pytest

from mortdb.errors import ModelError, SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.runs.contenders import parse_contenders, require_same_totals, settings_for
from tests.simulated_cubes import simulated_cube


def test_a_model_counts_once_for_each_scheme():
    found = parse_contenders(["m0", "mlg-lc:six", "m0:all"], "six")
    assert found == [("mlg-lc", "six", "mlg-lc"), ("mlg-lc", "all", "mlg-lc:all")]
    with pytest.raises(ModelError, match="lacks its scheme"):
        parse_contenders("li-lee:", "six")


def test_an_order_is_dropped_only_if_another_scheme_has_its_cause():
    settings = ForecastSettings(2020, order=["other=0,1,1", "gout=0,1,0"])
    own = settings_for(settings, ["all"], ["all", "other"])
    assert list(own.orders) == ["gout"] and own.method == "classic"


def test_schemes_must_agree_on_all_cause_deaths():
    cube = simulated_cube()[0]
    require_same_totals({"one": cube, "other": replace(cube, deaths=cube.deaths[:, :, ::-1])})
    with pytest.raises(SelectionError, match="differ in their all-cause deaths"):
        require_same_totals({"one": cube, "other": replace(cube, deaths=cube.deaths + 1)})
