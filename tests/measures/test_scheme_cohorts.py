"""Every cohort of a scheme in one pass: against a textbook, and against `annuity`'s one cohort."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.errors.MortdbWarning")


def makeham_cells(population, ages, improvement):
    """Simulated from Dickson, Hardy and Waters's table, whose q is m / (1 + m / 2)."""
    single, frames = np.arange(121), []
    dying = -np.expm1(-0.00022 - 2.7e-6 * 1.124**single * 0.124 / np.log(1.124))
    for year in range(2000, 2012):
        for sex, level in (("female", 1), ("male", 1 + 20 * improvement)):
            rate = level * dying / (1 - dying / 2) * np.exp(-improvement * (year - 2000))
            exposure = 1e8 * np.exp(-rate.cumsum() * (improvement > 0))
            counts = {"deaths": rate * exposure, "exposure": exposure}
            groups = {name: np.add.reduceat(x, ages) for name, x in counts.items()}
            frames.append(pd.DataFrame(groups).assign(age=ages, year=year, sex=sex))
    return pd.concat(frames).assign(population=population)


@pytest.fixture(scope="module")
def db(tmp_path_factory, new_database):
    db = new_database(tmp_path_factory.mktemp("scheme") / "db.duckdb")
    cells = [
        makeham_cells("XAA", list(range(111)), 0),
        makeham_cells("XBB", [0, 1, *range(5, 90, 5)], 0.02),
    ]
    db.load(pd.concat(cells), simulated=True)
    db.fit("observed", population="XAA", scheme="all", name="textbook")
    db.fit("lee-carter", population="XBB", scheme="all", name="trend")
    db.forecast("trend", to=2015, draws=200, method="classic")
    return db


def test_the_textbook_values_are_met_from_deaths_and_exposures(db):
    members = pd.DataFrame(
        [
            {"age": 65, "pension": 1},
            {"age": 65, "pension": 1, "spouse_fraction": 1, "spouse_age": 65},
            {"age": 65, "pension": 0, "sum_assured": 1},
            {"age": 40, "pension": 0, "sum_assured": 1, "term": 20},
        ]
    ).assign(id=range(4), sex="female")
    yearly, monthly = (
        db.value("textbook", members, interest=0.05, timing="advance", frequency=x)["value"]
        for x in (1, 12)
    )
    annuities = [yearly[0], monthly[0], 2 * yearly[0] - yearly[1]]
    assert annuities == pytest.approx([13.5498, 13.0870, 11.6831], abs=1e-4)
    assert yearly[2] == pytest.approx(0.35477, abs=5e-6)
    assert yearly[3] == pytest.approx(0.014633, abs=5e-7)


@pytest.mark.parametrize(
    ("age", "year", "closure"), [(65, 2012, "logistic"), (0, 2005, "logistic"), (90, 2020, "flat")]
)
def test_one_member_has_the_median_and_bounds_of_an_annuity(db, age, year, closure):
    terms = {"interest": 0.02, "year": year, "closure": closure}
    annuity = (
        db.annuity("trend", age=age, deferred_to=age + 5, **terms).set_index("sex").loc["male"]
    )
    member = pd.DataFrame([{"id": 1, "sex": "male", "age": age, "pension": 1}])
    valued = db.value("trend", member.assign(retirement_age=age + 5), **terms)
    trend = pd.DataFrame(valued.attrs["risks"]).set_index("risk").loc["trend"]
    assert trend[["median", "lower_95", "upper_95"]].tolist() == pytest.approx(
        annuity[["value", "lower_95", "upper_95"]].tolist(), rel=1e-9
    )


@pytest.mark.parametrize("age", [65, 85])
def test_claims_by_cause_at_no_interest_are_a_life_tables_chances(real_copy, age):
    real_copy.fit("observed", population="SWE", sex="male", years="2010-2010", name="period")
    real_copy.lifetable("period")
    chances = real_copy.query(f"from cause_chances where run = 'period' and age = {age}")
    member = pd.DataFrame([{"id": 1, "sex": "male", "age": age, "pension": 0, "sum_assured": 1}])
    causes = real_copy.value("period", member, interest=0).attrs["causes"]
    expected = chances.set_index("cause")["probability"][causes["cause"]]
    assert causes["value"] == pytest.approx(expected.tolist(), abs=3e-4)
