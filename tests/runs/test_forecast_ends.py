"""A forecast's two ends have the whole timeline's figures, with no draws of the fitted rates."""

import numpy as np
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.settings import ForecastSettings
from mortdb.runs.forecast_ends import ForecastEnds
from mortdb.runs.life_tables import period_tables
from mortdb.runs.timeline import Timeline
from tests.simulated_shocks import calm_cube


@pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
@pytest.mark.parametrize(
    ("model", "options"), [("mlg-lc", {}), ("mlg-trend", {"inference": "bootstrap", "draws": 100})]
)
def test_the_ends_equal_the_timeline(model, options, monkeypatch):
    run = mortdb.fit(model, calm_cube(0, range(1994, 2000)), **options)
    settings = ForecastSettings(2001, draws=500)  # more paths than there are fitted draws

    def rows(timeline):
        frame = period_tables(timeline, [Scenario()], "standard", "as-held")["life_expectancy"]
        return frame.set_index("year")

    whole = Timeline(run, settings)
    expected, [[horizon]] = rows(whole), whole.rates_by_year([2001])
    monkeypatch.delattr("mortdb.runs.timeline.rate_draws")
    found = rows(ForecastEnds(run, settings, horizon=horizon))
    for year, columns in ((1999, "expectancy"), (2001, ["expectancy", "lower_95", "upper_95"])):
        np.testing.assert_allclose(found.loc[year, columns], expected.loc[year, columns], 1e-10)
