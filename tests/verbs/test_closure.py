"""Measures under the two closures, from a simulated Gompertz population."""

import numpy as np
import pandas as pd
import pytest

from mortdb.errors import MortdbWarning

SELECTED = {"population": "XAA", "sex": "female", "scheme": "all", "years": "2000-2011"}


def true_rate(age, year):
    """A logistic rise with age, whose odds fall by 1.5% a year."""
    return 1 / (1 + np.exp(-0.125 * (age + 0.5 - 102) + 0.015 * (year - 2000)))


def simulated_cells(population, ages, people):
    """The expected deaths of a stable population, in groups that start at `ages`."""
    single, frames = np.arange(55, 121), []
    for year in range(2000, 2012):
        rate = true_rate(single, year)
        exposure = people * np.exp(rate / 2 - rate.cumsum() - 0.043 * (single - 55))
        counts = {"deaths": rate * exposure, "exposure": exposure}
        groups = {name: np.add.reduceat(x, np.subtract(ages, 55)) for name, x in counts.items()}
        frames.append(pd.DataFrame(groups).assign(age=ages, year=year))
    return pd.concat(frames).assign(population=population, sex="female")


@pytest.fixture(scope="module")
def db(tmp_path_factory, new_database):
    db = new_database(tmp_path_factory.mktemp("closure") / "db.duckdb")
    five_years = list(range(55, 90, 5))
    cells = [
        simulated_cells("XAA", five_years, 1e7),
        simulated_cells("XBB", five_years, 100),
        simulated_cells("XCC", [55, 60, 65], 1e7),
        simulated_cells("XDD", list(range(55, 111)), 1e7),
    ]
    db.load(pd.concat(cells), simulated=True)
    return db


def true_annuity(age, year, improvement=1):
    value, alive = 0.0, 1.0
    for passed in range(120 - age):
        alive *= np.exp(-true_rate(age + passed, year + improvement * passed))
        value += alive / 1.02 ** (passed + 1)
    return value


@pytest.mark.parametrize(("population", "ages"), [("XAA", None), ("XDD", "55-89")])
def test_cohort_annuities_match_the_simulated_truth(db, population, ages):
    run = db.fit("lee-carter", **SELECTED | {"population": population}, ages=ages)
    db.forecast(run, to=2020, draws=200, method="classic")
    rows = db.annuity(run, interest=0.02, age=[65, 90]).set_index("age")
    assert rows["value"][65] == pytest.approx(true_annuity(65, 2012), rel=0.005)
    assert rows["value"][90] == pytest.approx(true_annuity(90, 2012), rel=0.03)
    assert rows["lower_95"][90] < true_annuity(90, 2012) < rows["upper_95"][90]
    assert set(db.lifetable(run).query("year in (2011, 2012)")["basis"]) == {"fitted", "forecast"}


def test_flat_rows_are_named_and_replaced_with_a_note(db):
    last = simulated_cells("XAA", list(range(55, 90, 5)), 1).iloc[-1]
    flat = db.lifetable(**SELECTED, closure="flat").iloc[-1]
    assert (flat["closure"], flat["basis"]) == ("flat", "observed")
    assert flat["expectancy"] == pytest.approx(last["exposure"] / last["deaths"])
    closed = db.lifetable(**SELECTED)
    assert any("flat" in note and "replaced" in note for note in closed.attrs["notes"])
    rate = db.query("select rate from life_tables where year = 2011 and age = 85 and run ^@ 'obs'")
    assert rate["rate"][0] == pytest.approx(last["deaths"] / last["exposure"])
    parts = db.decompose(**SELECTED)["contribution"]
    first = closed.query("age == 55")["expectancy"]
    assert parts.sum() == pytest.approx(first.iloc[-1] - first.iloc[0])


def test_a_shock_scales_the_closed_tail(db):
    halved = db.scenario(**SELECTED, name="half", shock={"all": 0.5}, method="chiang").iloc[-1]
    rate = true_rate(np.arange(85, 121), 2011) / 2
    assert halved["expectancy"] == pytest.approx(np.exp(rate / 2 - rate.cumsum()).sum(), rel=0.01)


@pytest.mark.parametrize(("population", "reason"), [("XBB", "under 20 deaths"), ("XCC", "assumed")])
def test_a_poor_open_group_earns_a_warning(db, population, reason):
    with pytest.warns(MortdbWarning, match=reason):
        db.lifetable(population=population, sex="female", scheme="all", years=2011)
