"""The default atlas of made-up populations whose deaths have ICD codes in some years or in all."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.jobs.atlas import plan
from mortdb.reporting import atlas as page
from mortdb.verbs import atlas as verb
from tests.verbs.test_atlas import made_up

AGES = (0, 1, 20, *range(30, 75, 5), 80, 85)
CODES = {"A41": 0.03, "C34": 0.25, "I21": 0.3, "J18": 0.07, "E14": 0.05, "W19": 0.05, "F03": 0.25}
QUICK = {"to": 2030, "output": None, "workers": 1}

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.errors.MortdbWarning")


def people(code, years):
    rows = made_up(code, years, AGES, shares={"all": 1})
    return rows.drop(columns=["cause", "deaths"])


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "DRAWS", 100)
        yield


@pytest.fixture(scope="module")
def coded():
    rows = made_up("CODED", range(2015, 2020), AGES, shares=CODES)
    # In one year the oldest die of all causes faster than a multinomial fit allows.
    is_thin = (rows.age == "85+") & (rows.year == 2016) & (rows.sex == "male")
    rows.loc[is_thin, ["deaths", "exposure"]] = 1, 3
    late = made_up("LATE", [2018, 2019], AGES, shares=CODES)
    return pd.concat([rows, late, made_up("ONE", [2019], AGES, shares=CODES)])


@pytest.fixture(scope="module")
def db(empty_database, tmp_path_factory, coded):
    db = mortdb.connect(shutil.copy(empty_database.path, tmp_path_factory.mktemp("diseases")))
    db.load(coded, complete=True, simulated=True, accept="level")
    db.load(made_up("LATE", range(2014, 2018), AGES), scheme="six", simulated=True)
    # One projection ends before the horizon, and the other starts too late to be of use.
    projections = [people("CODED", range(2020, 2026)), people("LATE", range(2028, 2031))]
    db.load(pd.concat(projections), simulated=True, accept="level")
    return db


@pytest.fixture(scope="module")
def made(db):
    return db.atlas(**QUICK).set_index("population")


def test_diseases_are_forecast_from_three_years_and_else_observed(db, made):
    assert made.status.to_dict() == {"CODED": "done", "LATE": "done", "ONE": "observed"}
    assert made.disease_run.dropna().to_dict() == {"CODED": "atlas-diseases-coded"}
    rows = db.query("from atlas where scheme = 'diseases' order by population")
    assert rows.status.tolist() == ["forecast", "observed", "observed"]
    assert "2018-2019 only" in rows.reason[1] and rows.grade[0] == made.grade["CODED"]


def test_both_runs_have_one_total_even_if_one_must_pool_its_oldest_ages(db, made):
    assert set(db.query("from atlas where population = 'CODED'").last_age) == {80}
    for table, column in (("life_expectancy", "expectancy"), ("forecast_totals", "rate")):
        query = f"""select {column}, lower_95, upper_95 from {table}
            where run = ? order by sex, year, age"""
        six, diseases = (db.query(query, [x]) for x in ("atlas-coded", "atlas-diseases-coded"))
        assert len(six) and np.allclose(six, diseases, rtol=1e-5, atol=0)
    sums = db.query(
        """select sum(f.central_rate) as parts, any_value(t.rate) as total
        from forecasts as f join forecast_totals as t using (run, sex, year, age)
        where run = 'atlas-diseases-coded' group by sex, year, age"""
    )
    assert np.allclose(sums.parts, sums.total, rtol=2e-6, atol=0)


def test_deaths_go_as_far_as_a_projection_and_fail_no_one(db, made):
    ends = db.query("select run, max(year) from death_changes group by run")
    assert dict(ends.to_numpy()) == {"atlas-coded": 2025, "atlas-diseases-coded": 2025}
    met = db.query("from indicators where indicator = 'ncd_target_met'")
    assert met.run.tolist() == ["atlas-diseases-coded"] * 2
    assert "e_dagger" in set(db.query("from indicators where run = 'atlas-late'").indicator)


def test_one_year_is_shown_as_the_measures_of_observed_data_give_it(db, made, coded):
    own = coded[(coded.population == "ONE") & (coded.sex == "male")]
    rows = db.query(
        """from atlas_observed_rates
        where population = 'ONE' and scheme = 'diseases' and sex = 'male'"""
    ).set_index("cause")
    assert rows.deaths["dementia"] == own.deaths[own.cause == "F03"].sum()
    assert rows.deaths.sum() == own.deaths.sum()
    table = db.lifetable(population="ONE", sex="male")
    assert made.male_last["ONE"] == pytest.approx(table.expectancy[table.age == 0].item())

    is_counted = own.cause.isin(["C34", "I21", "E14"]) & own.age.between("30", "66")
    rates = (own.deaths / own.exposure)[is_counted].groupby(own.age).sum()
    [chance] = db.query(
        "from atlas_observed_ncd where population = 'ONE' and sex = 'male'"
    ).probability
    assert len(rates) == 8
    assert chance == pytest.approx(1 - (1 - 5 * rates / (1 + 2.5 * rates)).prod())


def test_a_narrow_rerun_changes_nothing_and_keeps_the_default_page_whole(db, made, monkeypatch):
    shown = []
    monkeypatch.setattr(page, "write_atlas", lambda *given, **_: shown.append(given[3]))
    tables = ("atlas", "atlas_observed_rates", "atlas_observed_cells")
    before = [db.query(f"from {table} order by all") for table in tables]
    narrow = QUICK | {"population": ["CODED", "ONE"]}
    frame = db.atlas(**narrow | {"output": "atlas.html"})
    assert frame.status.tolist() == ["unchanged", "observed"]
    db.atlas(**narrow | {"output": "narrow.html", "scheme": "six"})
    assert shown == [(), ("CODED", "ONE")]
    for table, rows in zip(tables, before, strict=True):
        pd.testing.assert_frame_equal(db.query(f"from {table} order by all"), rows)


def test_unused_space_is_given_back_only_after_much_growth(db, made, tmp_path, monkeypatch):
    monkeypatch.setattr(verb, "LEAST_GIVEN_BACK", 1)
    copy = mortdb.connect(shutil.copy(db.path, tmp_path / "copy.duckdb"))
    size = copy.path.stat().st_size
    verb._give_back_space(copy, size)
    assert copy.path.stat().st_size == size
    verb._give_back_space(copy, size // 2)
    assert copy.path.stat().st_size < size
