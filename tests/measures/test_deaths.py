"""Numbers of deaths, on a simulated stationary population whose true counts are known."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mortdb
from mortdb.errors import MortdbError, MortdbWarning
from mortdb.measures.deaths import Deaths, _as_counts, _normal_scores

AGES = np.arange(101)
RATE = np.minimum(2e-4 + 3e-5 * np.exp(0.095 * AGES), 0.7)
PEOPLE = 50_000 * np.exp(RATE / 2 - RATE.cumsum())
PEOPLE[-1] /= -np.expm1(-RATE[-1])
SHARES = {"neoplasms": 0.3, "circulatory": 0.4, "other": 0.3}
NO_TREND = {"method": "classic", "draws": 100}  # the default expects rates to start falling
SERIES = ["scenario", "population", "sex", "year"]


def projection(scale=1.0, years=range(2019, 2031)):
    cells = pd.MultiIndex.from_product([["XAA"], ["female", "male"], years, AGES])
    rows = cells.to_frame(index=False, name=["population", "sex", "year", "age"])
    return rows.assign(exposure=(PEOPLE * scale)[rows["age"]])


@pytest.fixture(scope="module")
def stored(new_database, tmp_path_factory):
    db = new_database(tmp_path_factory.mktemp("deaths") / "test.duckdb")
    rows = projection(years=range(2005, 2020))
    rows["deaths"] = rows["exposure"] * RATE[rows["age"]]
    rows["age"] = (rows["age"] // 5 * 5).clip(upper=85)
    rows = rows.groupby(["population", "sex", "year", "age"], as_index=False).sum()
    random = np.random.default_rng(1)
    parts = [
        rows.assign(cause=x, deaths=random.poisson(rows.deaths * y)) for x, y in SHARES.items()
    ]
    db.load(pd.concat(parts), scheme="three")
    db.forecast(population="XAA", scheme="three", to=2030, name="m", **NO_TREND)
    db.scenario("m", name="cure", shock={"neoplasms": 0}, method="chiang")
    db.found = db.deaths("m", projection=projection()).attrs["findings"]
    return db


@pytest.fixture
def copy(stored, tmp_path):
    return mortdb.connect(shutil.copy(stored.path, tmp_path / "copy.duckdb"))


def summed(db, table, keys=SERIES, column="deaths"):
    return db.query(f"from {table} where run = 'm'").groupby(keys)[column].sum()


def test_a_stationary_population_keeps_its_deaths(stored):
    rows = stored.query("from projected_death_totals where scenario = 'baseline'")
    truth = PEOPLE @ RATE
    np.testing.assert_allclose(rows["deaths"], truth, rtol=0.02)
    later = rows[rows["basis"] == "forecast"]
    assert len(later) == 22
    assert ((later["lower_95"] < truth) & (truth < later["upper_95"])).all()
    counted = stored.query(
        "select sum(deaths) from mortality where year = 2019 and scheme = 'three'"
    )
    assert rows.query("basis == 'observed'")["deaths"].sum() == pytest.approx(counted.iloc[0, 0])


def test_causes_ages_and_sexes_sum_to_the_total(stored):
    for keys, tables in (
        (SERIES, ("projected_deaths", "projected_death_totals", "projected_death_totals_by_age")),
        (
            ["scenario", "year"],
            ("projected_death_totals_both_sexes", "projected_deaths_both_sexes"),
        ),
    ):
        for table in tables:
            expected = summed(stored, "projected_deaths_by_age", keys)
            np.testing.assert_allclose(summed(stored, table, keys), expected)


def test_the_stored_people_are_conserved(stored):
    keys = ["year", "scenario", "sex"]
    people, migrants = (
        summed(stored, "projected_people", keys, x).unstack(["scenario", "sex"])
        for x in ("people", "net_migrants")
    )
    deaths = summed(stored, "projected_death_totals", keys).unstack(["scenario", "sex"])
    births = (people.diff() + deaths.rolling(2).mean() - migrants).dropna()
    np.testing.assert_allclose(births["cure"], births["baseline"], rtol=1e-10)
    np.testing.assert_allclose(births, 50_000, atol=20)  # as infants' deaths are estimated


def test_growth_ageing_and_risk_sum_to_the_change(stored):
    rows = stored.query(
        """select change, growth + ageing + risk as parts, later.deaths - earlier.deaths as moved
        from death_changes
        join projected_deaths as later using (scenario, sex, cause, year)
        join projected_deaths as earlier using (scenario, sex, cause)
        where earlier.year = from_year"""
    )
    assert len(rows) == 2 * 2 * 3 * 11
    for column in ("parts", "moved"):
        np.testing.assert_allclose(rows[column], rows["change"], atol=1e-6)


def test_a_cure_delays_deaths_and_raises_the_other_causes(stored):
    deaths = summed(stored, "projected_deaths", ["year", "cause", "scenario"]).unstack()
    ratio = deaths["cure"] / deaths["baseline"]
    assert ratio[2030, "neoplasms"] == pytest.approx(0, abs=1e-12)
    assert 1 < ratio[2020, "other"] < 1.02 < 1.1 < ratio[2030, "other"]
    last = stored.query("from deaths_delayed_both_sexes where year = 2030").iloc[0]
    assert last["deaths_delayed"] == pytest.approx((deaths["baseline"] - deaths["cure"]).sum())
    lived = summed(stored, "projected_people", ["scenario"], "people")
    assert last["years_gained"] == pytest.approx(lived["cure"] - lived["baseline"])
    assert 0 < last["gained_lower_95"] < last["years_gained"] < last["gained_upper_95"]
    assert "By 2030, the scenario 'cure' delays" in stored.found[-1]


def test_neither_the_level_nor_the_oldest_people_of_a_projection_move_the_deaths(stored, copy):
    rows = projection(1.1)
    rows.loc[(rows["age"] > 80) & (rows["year"] > 2019), "exposure"] *= 0.5
    notes = copy.deaths("m", projection=rows).attrs["notes"]
    assert "projection_differs" in [each.kind for each in notes]
    np.testing.assert_allclose(*(summed(x, "projected_death_totals") for x in (stored, copy)))


def test_as_it_stands_the_deaths_are_the_rates_times_its_people(copy):
    with pytest.warns(MortdbWarning, match="10.0% more people"):
        copy.deaths("m", projection=projection(1.1), as_projected=True, to=2025)
    rows = copy.query(
        """select year, deaths, people, rate
        from projected_death_totals_by_age
        join projected_people using (run, scenario, sex, year, age)
        join forecast_totals using (run, sex, year, age)
        where scenario = 'baseline'"""
    )
    np.testing.assert_allclose(rows.groupby("year")["people"].sum(), [2.2 * PEOPLE.sum()] * 6)
    np.testing.assert_allclose(rows["deaths"], rows["people"] * rows["rate"], rtol=1e-4)


def test_a_new_forecast_makes_the_deaths_again(copy):
    def rows():
        return [copy.query(f"from {table} order by all") for table in Deaths.tables]

    copy.forecast("m", to=2024, draws=100, seed=7)
    renewed = rows()
    copy.deaths("m", projection=projection())
    assert renewed[0]["year"].max() == 2024
    for one, other in zip(renewed, rows(), strict=True):
        pd.testing.assert_frame_equal(one, other)


def test_a_note_names_the_deaths_and_indicators_that_go_with_a_scenario(copy):
    copy.indicators("m", indicator="e_dagger")
    notes = " ".join(
        map(str, copy.scenario("m", name="cure", shock="neoplasms=0.5").attrs["notes"])
    )
    assert "projected_deaths and the tables beside it ('cure')" in notes
    assert "indicators (e_dagger under 'cure')" in notes


def test_observed_data_are_not_sent_to_a_forecast_without_a_trend(copy):
    copy.standardise(population="XAA", scheme="three", years=(2018, 2019), name="seen")
    with pytest.raises(MortdbError, match="It is observed data"):
        copy.deaths("seen")


def test_a_run_of_one_sex_and_some_ages_uses_the_databases_projection(copy):
    copy.load(projection(years=range(2020, 2031)))
    copy.forecast(population="XAA", scheme="three", sex="male", ages="30-65", to=2025, name="few")
    copy.deaths("few")
    copy.forecast("few", to=2027, **NO_TREND)
    rows = copy.query("from projected_death_totals where run = 'few'")
    assert rows["year"].max() == 2027
    np.testing.assert_allclose(rows["deaths"], PEOPLE[30:70] @ RATE[30:70], rtol=0.05)
    assert copy.query("from projected_deaths_both_sexes where run = 'few'").empty


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "no projection for XAA"), ({"to": 2019}, "after 2019")],
)
def test_refusals_name_the_cure(stored, options, message):
    with pytest.raises(MortdbError, match=message):
        stored.deaths("m", **options)


@pytest.mark.parametrize("expected", [0, 0.2, 1, 5, 40, 9000])
def test_the_bounds_of_a_count_are_within_a_death_of_poissons(expected):
    counts = _as_counts(np.full(2000, float(expected)), _normal_scores(2000))
    exact = stats.poisson.ppf([0.025, 0.975], expected)
    np.testing.assert_allclose(np.quantile(counts, [0.025, 0.975]), exact, atol=1)
