"""Actual against expected deaths, by lives and by amounts, and the report that leads with them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import mortdb
from mortdb.errors import MortdbError
from tests.simulated_schemes import PENSIONS, coverage

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
TOWNS = {"population": ["A", "B"], "reference": "nation"}


@pytest.fixture(scope="module")
def towns(simulated_database, tmp_path_factory):
    """Two simulated towns and their rows. Each life has 100, but A's deaths have only 50."""
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("towns")))
    db.standardise(population="XAA", years="2018-2019", ages="50-85", name="nation")
    rows = db.query(
        """select town as population, sex, year, age, cause, rate, exposure
        from (select * exclude (exposure) from mortality where population = 'XAA'),
            (values ('A', 500.0), ('B', 5.0)) as towns (town, exposure)
        where scheme = 'six' and age >= 50 and year >= 2018
        order by all"""
    ).astype({"exposure": float})
    rows["expected"] = rows.pop("rate") * rows["exposure"]
    rows["deaths"] = np.random.default_rng(1).poisson(0.7 * rows["expected"])
    rows["deaths_amount"] = rows["deaths"] * np.where(rows["population"] == "A", 50, 100)
    weighted = {"exposure_amount": rows["exposure"] * 100, "sum_of_squares": rows["exposure"] * 1e4}
    db.load(rows.drop(columns="expected").assign(**weighted), scheme="six", simulated=True)
    return db, rows


@pytest.fixture(scope="module")
def compared(towns):
    return towns[0].experience(**TOWNS).set_index("population")


def test_the_whole_has_exact_intervals_and_thin_data_are_shrunk(towns, compared):
    own = towns[1].groupby("population")[["deaths", "expected"]].sum()
    np.testing.assert_allclose(compared[["actual", "expected"]], own, rtol=1e-4)
    bounds = chi2.ppf(0.025, 2 * own["deaths"]), chi2.ppf(0.975, 2 * own["deaths"] + 2)
    for column, bound in zip(("lower_95", "upper_95"), bounds, strict=True):
        np.testing.assert_allclose(compared[column] * compared["expected"], bound / 2)
    large, small = compared.loc["A"], compared.loc["B"]
    assert small["credibility"] < 0.5 < 0.85 < large["credibility"]
    assert large["credible_ratio"] == pytest.approx(large["ratio"], abs=0.03)
    assert abs(small["credible_ratio"] - 1) < abs(small["ratio"] - 1)


def test_equal_amounts_change_nothing_and_lighter_deaths_halve_the_ratio(compared):
    for figure in ("ratio", "lower_95", "upper_95"):
        assert compared.loc["B", f"{figure}_amount"] == pytest.approx(compared.loc["B", figure])
    assert compared.loc["A", "ratio_amount"] == pytest.approx(compared.loc["A", "ratio"] / 2)


def test_every_stored_table_holds_each_death_once(towns, compared):
    db, rows = towns
    splits = [f"experience_by_{each}" for each in ("age", "sex", "year", "cause")]
    for table in ("experience", "dashboard_experience", *splits):
        sql = f"select sum(actual), sum(expected) from {table} where run = $run"
        sums = db.query(sql.replace("$run", f"'{compared['run'].iloc[0]}'")).iloc[0]
        np.testing.assert_allclose(sums, rows[["deaths", "expected"]].sum(), rtol=1e-4)


def test_bands_are_made_after_the_expected_deaths(towns):
    db, rows = towns
    found = db.experience(population="A", reference="nation", by=["sex", "age"], age_groups="0,65")
    own = rows[rows["population"] == "A"]
    assert found["age_label"].tolist() == ["50-64", "65+"] * 2
    expected = own.groupby(["sex", own["age"] >= 65])["expected"].sum()
    np.testing.assert_allclose(found["expected"], expected, rtol=1e-4)


def test_each_population_is_told_its_own_years_and_what_is_left_out(towns):
    db, _ = towns
    years = {"EARLY": 2017, "FIRST": 2018, "LAST": 2019}
    cell = {"sex": "male", "age": "90+", "deaths": 1, "exposure": 9}
    rows = pd.DataFrame([{"population": code, "year": x, **cell} for code, x in years.items()])
    db.load(rows, simulated=True)
    found = db.experience(population=[*years], reference="nation")
    first, last = found.attrs["findings"]
    assert "FIRST had 1 death in 2018," in first and "LAST had 1 death in 2019," in last
    notes = {note.kind: note.text for note in found.attrs["notes"]}
    assert "in 2017 are left out" in notes["deaths_not_compared"]
    assert "nothing to compare in EARLY" in notes["deaths_not_compared"]
    assert "one group from age 85" in notes["expected_from_curve"]


@pytest.mark.parametrize(
    ("keywords", "cure"),
    [
        ({"population": "A"}, "reference"),
        ({**TOWNS, "by": "colour"}, "age"),
        ({**TOWNS, "sex": "combined"}, "Leave out `sex`"),
        ({**TOWNS, "by": ["amounts", "cause"]}, "not known by cause"),
        ({"population": "XBB", "reference": "nation", "by": "amounts"}, "deaths_amount"),
    ],
)
def test_refusals_name_a_cure(towns, keywords, cure):
    with pytest.raises(MortdbError, match=cure):
        towns[0].experience(**keywords)


@pytest.mark.slow
def test_a_run_by_amounts_has_its_experience_and_its_report_leads_with_it(towns, cli, tmp_path):
    db, _ = towns
    db.fit("lee-carter", population="XAA", years="2008-2019", scheme="all", name="trend")
    db.forecast(population="A", reference="trend", by="amounts", to=2021, draws=100, name="a")
    page = db.report("a", output=tmp_path / "a.html").read_text()
    [row] = db.experience("a", by="amounts").to_dict("records")
    assert row["credible_ratio"] == pytest.approx(row["ratio"], abs=0.04)
    answer = f"By amounts the ratio is {row['ratio']:.2f}"
    assert page.index(answer) < page.index("<h2") < page.index("Actual and expected deaths")
    assert answer in cli("--db", db.path, "experience", "a").stdout.splitlines()[1]


def test_intervals_by_amounts_hold_with_skewed_pensions():
    held = coverage(np.random.default_rng(1), 200, PENSIONS["lognormal 1"], 5000)
    with_squares, without, as_if_equal = held
    assert 0.92 < with_squares < 0.99 and 0.92 < without < 0.99 and as_if_equal < 0.88


def test_the_shared_portfolio_has_four_fifths_of_the_expected_deaths(shared, db):
    db.load(pd.read_csv(shared / "panel/single_ages.csv.gz").query("population == 'GBR'"))
    db.load(shared / "cases/schemes/portfolio_amounts_too.csv", population="X")
    [row] = db.experience(population="X", reference="GBR").to_dict("records")
    assert row["ratio"] == pytest.approx(0.8, abs=0.04)
    assert row["upper_95"] - row["lower_95"] == pytest.approx(0.08, abs=0.005)
    assert row["lower_95_amount"] < 0.8 < row["upper_95_amount"]
    assert row["upper_95_amount"] - row["lower_95_amount"] > 0.1
