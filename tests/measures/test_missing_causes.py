"""Measures in years whose list lacks a cause, against the same simulated data with none missing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario, Shock
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.bounds import NetRateBounds
from mortdb.measures.decompose import Decomposition
from mortdb.measures.lifetable import LifeTables
from mortdb.measures.measure import measure_all
from mortdb.measures.standardise import StandardisedRates
from mortdb.measures.table import SmoothRates
from mortdb.runs.timeline import Timeline
from tests.simulated_cubes import simulated_cube

WHOLE = replace(
    simulated_cube(shape=(1, 1, 5, 10, 20))[0],
    wider_groups=("neoplasms", "neoplasms", "other", "other", "other"),
)
IS_HIDDEN = np.isin(WHOLE.causes, ["c3", "c4"])[:, None, None] & np.less(WHOLE.years, 2008)
PARTIAL = replace(
    WHOLE,
    deaths=np.where(IS_HIDDEN, np.nan, WHOLE.deaths),
    total_deaths=WHOLE.all_causes().deaths,
    group_deaths=WHOLE.by_group().deaths,
)


def observed(cube):
    return Timeline(mortdb.fit("observed", cube), None, is_estimate=True)


def both(measure, *others):
    scenarios = [Scenario(), *others]
    return [measure_all(observed(cube), [measure], scenarios) for cube in (WHOLE, PARTIAL)]


def is_hidden(rows):
    return rows["cause"].isin(["c3", "c4"]) & (rows["year"] < 2008)


@pytest.mark.parametrize(
    ("measure", "table", "column"),
    [
        (LifeTables(), "life_expectancy", "expectancy"),
        (LifeTables(), "cause_chances", "probability"),
        (StandardisedRates(), "standardised_totals", "rate"),
        (StandardisedRates(), "standardised_rates", "rate"),
        (NetRateBounds(cause="c2"), "net_rate_bounds", "upper_bound"),
        (NetRateBounds(cause="c3"), "net_rate_bounds", "upper_bound"),
    ],
)
def test_only_the_missing_causes_lose_their_figures(measure, table, column):
    whole, partial = (each[table] for each in both(measure))
    wanted = whole[~is_hidden(whole)] if "cause" in whole else whole
    # Above the last age, each cause's share of the rate is carried on from its own trend.
    np.testing.assert_allclose(
        partial[column], wanted[column], rtol=0.01 if "cause_" in table else 1e-9
    )


def test_a_table_by_cause_has_no_row_for_a_missing_cause():
    measure = SmoothRates(start=2007, to=2008, by_cause=True)
    rows = measure.table(observed(PARTIAL), Scenario()).frame()
    assert rows.groupby("year")["cause"].nunique().to_dict() == {2007: 3, 2008: 5}


def test_a_decomposition_gives_the_missing_causes_one_part():
    whole, partial = (
        each["decompositions"].groupby("cause")["contribution"].sum()
        for each in both(Decomposition(between="2000-2019", closure="flat"))
    )
    wanted = whole.rename({"c3": "unresolved", "c4": "unresolved"}).groupby(level=0).sum()
    pd.testing.assert_series_equal(partial, wanted)


def test_a_group_can_be_shocked_in_every_year_and_a_cause_only_in_its_own():
    scenarios = [Scenario(x, (Shock(x, 0.5),)) for x in ("other", "c3")]
    scenarios.append(Scenario("each", tuple(Shock(x, 0.5) for x in ("c2", "c3", "c4"))))
    whole, partial = (
        each["life_expectancy"].query("age == 40").pivot(index="year", columns="scenario")["gain"]
        for each in both(LifeTables(), *scenarios)
    )
    assert (whole["other"] > 1).all()
    np.testing.assert_allclose(partial["other"], whole["each"], rtol=0.002)
    pd.testing.assert_series_equal(partial["c3"].dropna(), whole["c3"].loc[2008:])


@pytest.mark.parametrize("forecast", [None, ForecastSettings(2021, draws=100)])
def test_a_fit_and_a_forecast_keep_all_causes_in_those_years(forecast):
    timeline = Timeline(mortdb.fit("lee-carter", PARTIAL), forecast, is_estimate=True)
    tables = measure_all(timeline, [StandardisedRates().only_in(WHOLE.years)])
    wanted = measure_all(observed(WHOLE), [StandardisedRates()])["standardised_totals"]
    np.testing.assert_allclose(tables["standardised_totals"]["rate"], wanted["rate"], rtol=0.02)
    rows = tables["standardised_rates"]
    assert len(rows) == 5 * 20 - 2 * 8 and not is_hidden(rows).any()
