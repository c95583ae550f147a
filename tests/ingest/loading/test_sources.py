"""Real national sources, through the database, against direct sums of their rows."""

import pandas as pd
import pytest

from mortdb.errors import InputError
from tests.who_files import pairs


@pytest.fixture(scope="module")
def loaded(shared, tmp_path_factory, new_database):
    db, data = new_database(tmp_path_factory.mktemp("sources") / "db.duckdb"), shared / "data"
    db.load(data / "who/mort_pop.zip", data / "hcd", data / "hmd/GBR_SCO", fill=True)
    db.load(
        data / "england_wales/ons_deaths_1958_2014.csv.gz",
        data / "england_wales/ons_population_1957_2016.csv",
        data / "england_wales/who_layout_1958_2014.zip",
        population="ONS",
    )
    return db


def test_the_ons_file_and_its_twin_differ_only_by_hiv(loaded, shared):
    gaps = loaded.query(
        """select cause, sex, year, age, sum(if(population = 'ONS', deaths, -deaths)) as gap
        from deaths where population in ('ONS', 'XEW') group by all having gap <> 0"""
    )
    ons = pd.read_csv(
        shared / "data/england_wales/ons_deaths_1958_2014.csv.gz", dtype={"code": str}
    )
    hiv = ons[(ons["icd_revision"] == 9) & ons["code"].between("0420", "0449")]
    ages = hiv["age"].replace("<1", "00").str[:2].astype(int)
    expected = hiv.groupby([hiv["sex"].map({1: "male", 2: "female"}), "year", ages])["deaths"].sum()
    assert expected.sum() == 2873
    assert set(gaps["cause"]) == {"infectious", "other"}
    gaps = gaps.set_index(["cause", "sex", "year", "age"])["gap"]
    assert gaps["infectious"].to_dict() == expected.to_dict() == (-gaps["other"]).to_dict()


def test_hcd_resolves_into_the_six_groups(loaded, shared):
    rows = pd.read_csv(shared / "data/hcd/USA_d_short_idr.csv").query("sex < 3")
    causes = {
        "infectious": [1],
        "neoplasms": [2],
        "circulatory": [7, 8, 9],
        "respiratory": [10, 11],
        "external": [16],
        "other": [3, 4, 5, 6, 12, 13, 14, 15],
    }
    sums = {name: rows["total"][rows["cause"].isin(codes)].sum() for name, codes in causes.items()}
    query = "select cause, sum(deaths) from mortality where population = 'USA' and scheme = 'six'"
    assert pairs(loaded, query + " group by 1") == pytest.approx(sums, rel=1e-5)


def test_hcd_fills_the_us_population_after_2007(loaded):
    query = """select source, max(year) from holdings join sources using (file_id)
        where population = 'USA' and measure = 'exposure' group by 1"""
    assert pairs(loaded, query) == {"who": 2007, "hcd": 2018}
    query = "select year, count(rate) from mortality where population = 'USA' and scheme = 'all'"
    rates = pairs(loaded, query + " group by 1")
    assert (rates[2007], rates[2008]) == (2 * 19, 2 * 22)


def test_hmd_keeps_single_ages(loaded, shared):
    rows = pd.read_csv(shared / "data/hmd/GBR_SCO/Deaths_1x1.txt", sep=r"\s+", skiprows=2)
    query = """select age_label, deaths from mortality
        where population = 'GBR_SCO' and scheme = 'all' and year = 2000 and sex = 'male'"""
    expected = rows[rows["Year"] == 2000].set_index("Age")["Male"].to_dict()
    assert pairs(loaded, query) == pytest.approx(expected)


def test_a_life_table_is_skipped_with_a_note(cli, shared):
    outcome = cli("load", shared / "data/hmd/GBRTENW/fltper_5x1.txt")
    assert outcome.exit_code == 1  # nothing was read
    assert "life table" in outcome.stdout + outcome.stderr


def test_a_frame_under_another_population_is_a_new_load(db):
    frame = pd.DataFrame({"year": [2000], "sex": "f", "age": 0, "deaths": 3, "population": 900})
    for population in ("Sweden", "Fund", "4290"):
        report = db.load(frame, population=population)
    assert "already loaded" in report.notes[0]
    query = "select population, rate from mortality where scheme = 'all'"
    assert pairs(db, query) == {"SWE": 3 / 900, "Fund": 3 / 900}
    with pytest.raises(InputError, match="No file has a column Ursache"):
        db.load(frame, population="B", columns={"cause": "Ursache"})


def test_a_missing_count_is_not_zero_but_an_absent_row_is(db):
    rows = [(2000, "0", 1.0), (2000, "1-4", None), (2000, "5+", 7.0), (2001, "5+", 2.0)]
    db.load(pd.DataFrame(rows, columns=["year", "age", "deaths"]).assign(sex="f"), population="A")
    query = """select year || ' ' || age_label, deaths from mortality
        where scheme = 'all' and deaths is not null"""
    assert pairs(db, query) == {"2000 0": 1, "2000 5+": 7, "2001 0": 0, "2001 1-4": 0, "2001 5+": 2}


def test_single_ages_are_not_stretched_and_absent_groups_are_not_zero(db):
    six = ["infectious", "neoplasms", "circulatory", "respiratory", "external", "other"]
    cells = [(2010, age, cause, 10) for age in (60, 61, 62, 64) for cause in six]
    cells += [(2011, age, cause, 10) for age in (60, 61, 62, 64) for cause in six[2:]]
    cells += [(2011, age, "total", 44) for age in (60, 61, 62, 64)]
    deaths = pd.DataFrame(cells, columns=["year", "age", "cause", "deaths"]).assign(sex="female")
    people = pd.DataFrame({"year": 2010, "sex": "female", "age": range(101), "population": 1000})
    db.load([deaths, people], population="SWE", scheme="six")
    rates = "select age_label, rate from mortality where scheme = 'all' and year = 2010"
    assert pairs(db, rates) == dict.fromkeys(["60", "61", "62", "64"], 0.06)
    causes = (
        "select cause, sum(deaths) from mortality where scheme = 'six' and year = 2011 group by 1"
    )
    assert pairs(db, causes) == {**dict.fromkeys(six[2:], 40), "unresolved": 16}
