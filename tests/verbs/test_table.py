"""Single-year tables agree with the run they come from, and with the other measures of it."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mortdb
from mortdb.errors import MortdbError
from mortdb.verbs.measure import read_timeline
from tests.manual import blocks, run_commands, section

CELL = ["year", "age"]


@pytest.fixture(scope="module")
def forecasted(simulated_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("table")))
    db.fit("mlg-lc", population="XAA", sex="male", years="2001-2010", name="m")
    db.forecast("m", to=2012, draws=100)
    return db


def test_a_period_table_keeps_the_groups_and_its_causes_sum_to_the_total(forecasted):
    total = forecasted.table("m", start=2010).set_index(CELL)
    causes = forecasted.table("m", start=2010, by_cause=True)
    assert total.index.tolist() == [(t, x) for t in (2010, 2011, 2012) for x in range(121)]
    columns = ["rate", "probability"]
    np.testing.assert_allclose(causes.groupby(CELL)[columns].sum(), total[columns], rtol=1e-6)
    for name in columns:
        assert total[name].between(total[f"{name}_lower_95"], total[f"{name}_upper_95"]).all()
    assert (total["rate_upper_95"] > total["rate_lower_95"]).all()

    # The past of a calibrated forecast is smoothed, so those are the groups' rates to keep.
    with duckdb.connect(forecasted.path, read_only=True) as connection:
        timeline = read_timeline(connection, "m")
    cube = timeline.run.cube
    assert timeline.past_basis == "smoothed"
    smoothed = timeline.past_rates[0, 0, :, cube.ages.index(70), cube.years.index(2010)]
    weight = np.exp(-smoothed.sum() * np.arange(5))
    group = causes.query("year == 2010 and 70 <= age < 75").pivot_table("rate", "cause", "age")
    np.testing.assert_allclose(group.loc[list(cube.causes)] @ weight / weight.sum(), smoothed)

    rate, q = (total[name].unstack("year") for name in columns)
    assert (rate.loc[40:].diff().dropna() > 0).all(axis=None)
    np.testing.assert_allclose(q.loc[1:119], (rate / (1 + rate / 2)).loc[1:119])
    np.testing.assert_allclose(total.loc[2012, "improvement"], 1 - q[2012] / q[2011])


def test_a_cohort_table_is_the_diagonal_and_prices_the_annuity(forecasted):
    cohort = forecasted.table("m", cohort=1938).set_index(CELL)
    assert cohort.index[0] == (2001, 63) and cohort.index[-1] == (2058, 120)
    period = forecasted.table("m").set_index(CELL)
    shared = cohort.index.intersection(period.index)
    for name in ("probability", "improvement", "rate_upper_95"):
        np.testing.assert_allclose(cohort.loc[shared, name], period.loc[shared, name])

    selection = {"population": "XAA", "sex": "male", "years": 2010}
    for closure in ("logistic", "flat"):
        q = forecasted.table(cohort=1943, closure=closure, **selection)["probability"].to_numpy()
        value = (1 - q).cumprod() @ 1.02 ** -np.arange(1.0, len(q) + 1)
        annuity = forecasted.annuity(age=67, interest=0.02, closure=closure, **selection)
        assert annuity["value"].item() == pytest.approx(value, rel=1e-6)


def test_a_life_table_by_single_age_has_the_same_rates(forecasted):
    selection = {"population": "XAA", "sex": "female", "years": 2009}
    grouped = forecasted.lifetable(name="single", **selection).set_index("age")["expectancy"]
    single = forecasted.lifetable(name="single", layout="single", **selection).set_index("age")
    np.testing.assert_allclose(single["expectancy"][grouped.index], grouped, atol=0.03)
    stored = forecasted.query("select rate from life_tables where run = 'single' order by age")
    np.testing.assert_allclose(stored["rate"][:100], forecasted.table(**selection)["rate"][:100])


def test_a_shock_stays_within_its_ages(forecasted, tmp_path):
    db = mortdb.connect(shutil.copy(forecasted.path, tmp_path))
    db.scenario("m", name="half", shock={"all": 0.5}, shock_ages="65-74", method="chiang")
    baseline, shocked = (
        db.table("m", start=2012, scenario=name)["rate"] for name in ("baseline", "half")
    )
    ratio = shocked / baseline
    np.testing.assert_allclose(ratio[65:75], 0.5, rtol=0.01)
    np.testing.assert_allclose(ratio.drop(range(65, 75)), 1, rtol=1e-5)


def test_a_future_has_its_own_years_and_paths(simulated_copy):
    db = simulated_copy
    db.fit("breakpoint", population="XAA", sex="male", years="2001-2010", break_year=2006, name="b")
    db.scenario("b", name="future", future="FS2", cause="circulatory", to=2012)
    stored = db.query("from life_tables where scenario = 'future' and year = 2012 and age = 0")
    infants = db.table("b", start=2012, scenario="future").query("age == 0")
    assert infants["rate"].item() == pytest.approx(stored["rate"].item())


def test_the_files_hold_the_frames_figures(forecasted, tmp_path):
    options = {"start": 2011, "by_cause": True, "bounds": True}
    for name in ("t.csv", "t.xlsx"):
        assert forecasted.write_table("m", output=tmp_path / name, **options)[0] == 7 * 4
    frame = forecasted.table("m", start=2011)
    grids = pd.read_csv(tmp_path / "t.csv").query("cause == 'all'").groupby("measure")
    for measure, column in (("q", "probability"), ("upper_95", "probability_upper_95")):
        expected = frame.pivot_table(column, "age", "year")
        np.testing.assert_allclose(grids.get_group(measure)[["2011", "2012"]], expected, rtol=1e-6)
        sheet = pd.read_excel(tmp_path / "t.xlsx", f"XAA male all {measure}", index_col="age")
        np.testing.assert_allclose(sheet, expected, rtol=1e-6)
    about = {row[0]: row[1] for row in load_workbook(tmp_path / "t.xlsx")["About"].values}
    assert (about["Run"], about["Closure"], about["Basis"][:6]) == ("m", "logistic", "period")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "t.txt"}, "ends in .csv or .xlsx"),
        ({"start": 1990}, "and not 1990-2000"),
        ({"start": 2012, "to": 2005}, "no years from 2012 to 2005"),
        ({"cohort": 1950, "to": 2020}, "followed for life"),
        ({"cohort": 1800}, "from 1881"),
        ({"scenario": "cure"}, "no scenario 'cure'"),
        ({"quantity": "odds"}, "probability"),
        ({"to": 9000, "by_cause": True}, "the limit is 5,000,000"),
        ({"to": 9000}, "from 2011 to 2210"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(forecasted, tmp_path, options, message):
    options = options | {"output": tmp_path / options.get("output", "t.csv")}
    with pytest.raises(MortdbError, match=message):
        forecasted.write_table("m", **options)
    assert not list(tmp_path.iterdir())


def test_the_commands_in_the_docs_run(cli, real_copy, monkeypatch):
    monkeypatch.setenv("MORTDB_DB", str(real_copy.path))
    run_commands(cli, "".join(blocks(section("measures.md", "Single-year tables"), "sh")))
    assert pd.read_csv("cohorts.csv").columns[-1] == "1950"
