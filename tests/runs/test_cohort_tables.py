import numpy as np
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario, Shock
from mortdb.forecasting.settings import ForecastSettings
from mortdb.runs.life_tables import cohort_tables, period_tables
from mortdb.runs.single_years import period_table
from mortdb.runs.timeline import Timeline
from mortdb.simulation.small_population import simulate_small_population


@pytest.fixture(scope="module")
def cube():
    return simulate_small_population(1, 500)[0].select(sex="female")


def test_a_forecast_cohort_table_adds_up(cube):
    last = cube.years[-1]
    timeline = Timeline(mortdb.fit("mlg-lc", cube), ForecastSettings(last + 1, draws=100))
    rows, _ = cohort_tables(timeline, [last - 80], [Scenario()], "standard")
    alive, deaths = rows["survivors"].to_numpy(), rows["deaths"].to_numpy()
    np.testing.assert_allclose((alive - deaths)[:-1], alive[1:], atol=1e-6)
    np.testing.assert_allclose(alive * rows["probability"], deaths, atol=1e-6)


def test_no_deaths_give_no_bounds_and_no_causes_a_caution(cube):
    timeline = Timeline(mortdb.fit("observed", cube), None)
    cells = period_table(timeline, range(cube.years[-1], cube.years[-1] + 1), Scenario(), False)
    assert np.isnan(cells.values["rate_upper_95"]).any()
    assert not (cells.values["rate_upper_95"] == 0).any()
    period_tables(timeline, [Scenario(), Scenario("x", (Shock("all", 0),))], "standard", "as-held")
    assert [each[:9] for each in timeline.cautions if "live past" in each] == ["Under 'x'"]
