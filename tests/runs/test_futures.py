"""FS1 to FS5 on simulated deaths, against statsmodels' regressions and plain NumPy."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortdb
from mortdb.errors import InputError, ScenarioError

AGES, LABELS = [0, 40, 60, 75, 85], ["0-39", "40-59", "60-74", "75-84", "85+"]
CAUSES, YEARS, EXPOSURE = ["circulatory", "neoplasms"], np.arange(2001, 2015), 2e6
TRENDS = pd.DataFrame({"cause": CAUSES, "age": 0, "annual_change": [-0.03, -0.01]})
TERMS = {
    "FS1": {},
    "FS2": {"cause": "circulatory"},
    "FS3": {},
    "FS4": {"extra_improvement": 0.01},
    "FS5": {"trends": TRENDS},
}
SINCE = YEARS - 2010.0
DESIGN = np.column_stack([SINCE**0, SINCE, SINCE.clip(0), SINCE >= 0])
LEVELS = np.array([4e-4, 2e-3, 0.01, 0.035, 0.1])[:, None]
DEATHS = np.random.default_rng(4).poisson(
    [EXPOSURE * LEVELS * np.exp(DESIGN @ [0, old, 0.02, 0]) for old in (-0.04, -0.02)]
)


@pytest.fixture(scope="module")
def fitted_file(tmp_path_factory, new_database):
    path = tmp_path_factory.mktemp("futures") / "db.duckdb"
    scheme = path.with_name("two.csv")
    scheme.write_text("group,nodes\ncirculatory,CH07\nneoplasms,remainder\n")
    index = pd.MultiIndex.from_product([["I21", "C34", "All causes"], LABELS, YEARS])
    rows = index.to_frame(index=False, name=["cause", "age", "year"])
    db = new_database(path)
    db.load(
        rows.assign(sex="male", deaths=np.append(DEATHS, DEATHS.sum(axis=0)), exposure=EXPOSURE),
        population="XAA",
        simulated=True,
    )
    db.add_scheme(scheme, name="two")
    selected = {"population": "XAA", "sex": "male", "scheme": "two"}
    db.fit("breakpoint", name="m", break_year=2010, family="poisson", **selected)
    return path


@pytest.fixture
def db(fitted_file, tmp_path):
    return mortdb.connect(shutil.copy(fitted_file, tmp_path))


@pytest.fixture(scope="module")
def coefficients():
    """Statsmodels' estimates and then 10,000 draws, as [draw, cause, age, term]."""
    random, drawn = np.random.default_rng(5), []
    for deaths in DEATHS.reshape(-1, len(YEARS)):
        fit = sm.GLM(deaths, DESIGN, sm.families.Poisson(), exposure=EXPOSURE + 0 * SINCE).fit()
        drawn.append(
            [fit.params, *random.multivariate_normal(fit.params, fit.cov_params(), 10_000)]
        )
    return np.swapaxes(drawn, 0, 1).reshape(-1, 2, len(AGES), 4)


def equation_21(coefficients, future, year):
    """The all-cause rates at each single age to 119, as [draw, age]."""
    b0, b1, b2, b3 = np.moveaxis(coefficients, -1, 0)
    b4 = {
        "FS1": 0,
        "FS2": -b2 * [[1], [0]],
        "FS3": -b2,
        "FS5": TRENDS[["annual_change"]].to_numpy() - b1 - b2,
    }[future]
    rates = np.exp(b0 + (b1 + b2) * (year - 2010) + b3 + b4 * (year - 2014)).sum(axis=1)
    return np.repeat(rates, np.diff([*AGES, 120]), axis=1)


def expectancy(rates):
    """Section A.2: whole years survived and a half, with the last rate held for ever."""
    alive = np.exp(-rates.cumsum(axis=1))
    return 0.5 + alive.sum(axis=1) + alive[:, -1] / np.expm1(rates[:, -1])


def assert_interval(found, draws):
    expected = np.quantile(draws, [0.5, 0.025, 0.975])
    assert [*found] == pytest.approx(expected, abs=0.08 * (expected[2] - expected[1]))


@pytest.mark.parametrize("future", ["FS2", "FS3", "FS5"])
def test_life_expectancy_matches_equation_21(db, coefficients, future):
    rows = db.scenario("m", future=future, convention="yiu", **TERMS[future])
    row = rows.query("year == 2024 and age == 0").iloc[0]
    own, carried_on = (expectancy(equation_21(coefficients, x, 2024)) for x in (future, "FS1"))
    assert row["point_estimate"] == pytest.approx(own[0], abs=1e-5)
    assert_interval(row[["expectancy", "lower_95", "upper_95"]], own)
    assert_interval(row[["gain", "gain_lower_95", "gain_upper_95"]], own - carried_on)


def test_a_cohort_follows_the_future_past_its_last_year(db, coefficients):
    db.scenario("m", future="FS3", to=2016)
    cohort = db.lifetable("m", cohort=1950, convention="yiu")
    rates = [equation_21(coefficients[:1], "FS3", 1950 + age)[0, age] for age in range(65, 120)]
    found = cohort.query("scenario == 'FS3' and 65 <= age < 120")["rate"].tolist()
    assert found == pytest.approx(rates, rel=0.005)


def rows_held(db, where):
    tables = ("life_expectancy", "life_tables", "cause_chances", "annuities", "cohort_life_tables")
    return [db.query(f"from {table} where {where} order by all").to_csv() for table in tables]


@pytest.mark.slow
def test_futures_and_the_forecast_leave_each_other_alone(db, tmp_path):
    alone = db.scenario("m", future="FS2", to=2018, **TERMS["FS2"])
    assert db.query("from forecast_settings").empty
    db.report("m", output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "--future FS2 --cause circulatory --to 2018" in page and ">baseline<" in page
    annuity = db.annuity("m", age=90, interest=0.02, scenario="FS2").query("scenario == 'FS2'")
    assert annuity["change_lower_95"].item() > 0
    single_years = db.table("m", scenario="FS2", start=2017)
    future = rows_held(db, "scenario = 'FS2'")

    db.forecast("m", to=2016, draws=100)
    db.scenario("m", name="cure", shock={"neoplasms": 0}, convention="alai")
    assert rows_held(db, "scenario = 'FS2'") == future
    assert db.table("m", scenario="FS2", start=2017).equals(single_years)
    again = db.annuity("m", age=90, interest=0.02, scenario="FS2").query("scenario == 'FS2'")
    assert again["value"].item() == annuity["value"].item()

    others, forecast = rows_held(db, "scenario <> 'FS3'"), db.query("from forecasts order by all")
    assert "replaced" not in str(db.scenario("m", future="FS3", to=2017).attrs["notes"])
    assert rows_held(db, "scenario <> 'FS3'") == others
    assert db.query("from forecasts order by all").equals(forecast)
    tables = db.lifetable("m").query("scenario == 'FS2'")
    for column in ("expectancy", "gain", "point_estimate"):
        assert tables[column].tolist() == alone[column].tolist()


@pytest.mark.slow
def test_a_future_stored_without_its_rule_gets_it_back(db):
    for future, terms in TERMS.items():
        db.scenario("m", future=future, to=2015, **terms)
    before = db.query("from life_expectancy order by all")
    with db.writing() as connection:
        for name, text in connection.sql("select scenario, definition from scenarios").fetchall():
            old = {key: value for key, value in json.loads(text).items() if key != "future"}
            update = "update scenarios set definition = ? where scenario = ?"
            connection.execute(update, [json.dumps(old), name])
    db.lifetable("m")
    after = db.query("from life_expectancy where scenario <> 'baseline' order by all")
    pd.testing.assert_frame_equal(after, before)


def test_an_impossible_future_is_refused(db):
    with pytest.raises(ScenarioError, match=r"FS5 are impossible.*Nothing was stored"):
        db.scenario("m", future="FS5", trends=TRENDS.assign(annual_change=0.4))
    assert db.query("from scenarios").empty


def test_a_trend_for_one_sex_may_not_conflict_with_that_for_both(db):
    rows = pd.concat([TRENDS.assign(sex="both"), TRENDS[:1].assign(sex="male", annual_change=0)])
    with pytest.raises(InputError, match="male trend conflicts with that for both sexes"):
        db.scenario("m", future="FS5", trends=rows.reset_index(drop=True))
