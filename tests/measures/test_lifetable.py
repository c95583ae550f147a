import numpy as np
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario, Shock
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.lifetable import CohortTables, LifeTables
from mortdb.measures.measure import measure_all
from mortdb.measures.table import SmoothRates
from mortdb.runs.timeline import Timeline
from mortdb.simulation.small_population import simulate_small_population


@pytest.fixture(scope="module")
def cube():
    return simulate_small_population(1, 500)[0].select(sex="female")


def test_a_forecast_cohort_table_adds_up(cube):
    last = cube.years[-1]
    timeline = Timeline(mortdb.fit("mlg-lc", cube), ForecastSettings(last + 1, draws=100))
    rows = measure_all(timeline, [CohortTables(cohort=last - 80)])["cohort_life_tables"]
    alive, deaths = rows["survivors"].to_numpy(), rows["deaths"].to_numpy()
    np.testing.assert_allclose((alive - deaths)[:-1], alive[1:], atol=1e-6)
    np.testing.assert_allclose(alive * rows["probability"], deaths, atol=1e-6)


def test_no_deaths_give_an_upper_limit_and_no_causes_a_caution(cube):
    timeline = Timeline(mortdb.fit("observed", cube), None)
    cells = SmoothRates(start=cube.years[-1]).table(timeline, Scenario())
    empty = np.flatnonzero(cube.deaths[0, 0, :, :, -1].sum(axis=0) == 0)[0]
    upper = cells.values["rate_upper_95"][0, 0, 0, cube.ages[empty], 0]
    upper *= cube.exposure[0, 0, 0, empty, -1]
    assert 3.68 < upper < 6 and (cells.values["probability_upper_95"] > 0).all()
    measure_all(timeline, [LifeTables()], [Scenario(), Scenario("x", (Shock("all", 0),))])
    [caution] = [each for each in timeline.cautions if each.kind == "end_of_table"]
    assert "'x'" in caution
