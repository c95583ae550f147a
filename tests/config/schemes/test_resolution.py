"""Schemes below chapter level, against sums of raw rows made here with pandas."""

import shutil

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortdb
from mortdb.ingest.fields.code_sets import format_ranges, parse_ranges
from tests.who_files import complete_year, death_row, pairs, write_deaths

SIX = "from mortality where scheme = 'six' order by population, sex, year, age, cause"


@pytest.fixture(scope="module")
def real(real_database, tmp_path_factory):
    copy = tmp_path_factory.mktemp("schemes") / "real.duckdb"
    db = mortdb.connect(shutil.copy(real_database.path, copy))
    return db, db.add_scheme("leading_causes")


def test_swedish_lung_cancer_is_the_sum_of_the_raw_rows_in_four_revisions(real, shared):
    rows = pd.read_csv(shared / "data/who_extracts/denmark_sweden_1960_2015.zip", dtype=str)
    condensed = rows["List"].map({"07A": "A050", "08A": "A051", "09B": "B101"})
    is_lung = (rows["Cause"] == condensed) | condensed.isna() & rows["Cause"].str.match("C3[34]")
    lung = rows[is_lung & (rows["Country"] == "4290")]
    expected = lung["Deaths1"].astype(int).groupby(lung["Year"] + lung["Sex"]).sum()
    found = pairs(
        real[0],
        """select concat(year, who_sex), sum(deaths) from mortality join ref_sexes using (sex)
        where scheme = 'leading_causes' and cause = 'lung_cancer' and population = 'SWE'
        group by all""",
    )
    assert len(expected) == 2 * 56
    assert found == pytest.approx(expected.to_dict(), abs=1e-6)


def test_a_list_without_the_code_is_reported_and_missing(real):
    db, report = real
    lung = report.missing.query("cause == 'lung_cancer'")
    assert lung[["population", "list", "years"]].to_numpy().tolist() == [
        ["FRA", "scheme:six", "1952-2014"],
        ["XEW", "09B", "1979-2000"],
    ]
    years = db.query(
        """select distinct year from mortality
        where scheme = 'leading_causes' and cause = 'lung_cancer' and population = 'XEW'"""
    )
    assert set(years["year"]) == {*range(1958, 1979), *range(2001, 2015)}


def test_a_new_scheme_leaves_the_six_groups_alone(real, real_database):
    pd.testing.assert_frame_equal(real[0].query(SIX), real_database.query(SIX))


def test_alai_has_stroke_outside_circulatory_in_icd7_only(real_database):
    found = pairs(
        real_database,
        """select list, list(distinct cause) from scheme_codes where scheme = 'alai'
        and (list, code) in (('07A', 'A070'), ('08A', 'A085'), ('103', 'I84')) group by list""",
    )
    assert found == {"07A": ["other"], "08A": ["circulatory"], "103": ["circulatory"]}


def totals(db, scheme, year):
    where = f"scheme = '{scheme}' and year = {year}"
    return pairs(db, f"select cause, sum(deaths) from mortality where {where} group by 1")


def test_absent_codes_are_zero_only_where_the_parent_leaves_no_room(db, tmp_path):
    years = {
        1980: {"B00": 30, "B10": 10, "B101": 7, "B29": 20, "B291": 5, "B292": 6},
        1981: {"B00": 30, "B10": 10, "B100": 3, "B29": 20, "B290": 1, "B291": 5, "B292": 6},
        1982: {"B00": 30, "B10": 10, "B100": 10, "B29": 20, "B293": 20},
    }
    rows = [
        death_row(code, deaths, list="09A", year=year)
        for year, counts in years.items()
        for code, deaths in counts.items()
    ]
    db.load(write_deaths(tmp_path / "a.csv", rows))
    (tmp_path / "s.csv").write_text("group,icd9\nlung,162\nbleed,430-434\nhiv,042-044\n")
    db.add_scheme(tmp_path / "s.csv")
    assert totals(db, "s", 1980) == {"lung": 7, "unresolved": 23}
    assert totals(db, "s", 1981) == {"bleed": 12, "unresolved": 18}
    assert totals(db, "s", 1982) == {"lung": 0, "bleed": 0, "other": 30}  # the list has no HIV


def test_deaths_in_six_groups_resolve_under_the_papers_schemes(db, tmp_path):
    counts = {
        "infectious": 1,
        "neoplasms": 2,
        "circulatory": 4,
        "respiratory": 8,
        "external": 16,
        "other": 32,
    }
    lines = [f"SWE,female,2000,{a},{cause},{n}" for cause, n in counts.items() for a in (0, 1)]
    (tmp_path / "a.csv").write_text("\n".join(["population,sex,year,age,cause,deaths", *lines]))
    db.load(tmp_path / "a.csv", scheme="six")
    assert totals(db, "alai", 2000) == {cause: 2 * n for cause, n in counts.items()}
    assert totals(db, "lyu", 2000) == {"cancer": 4, "vascular": 8, "external": 32, "unresolved": 82}
    assert totals(db, "yiu", 2000) == {
        "INF": 2,
        "CAN": 4,
        "CIR": 8,
        "RES": 16,
        "EXT": 32,
        "unresolved": 64,
    }


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, new_database):
    """Made-up years in a detailed, a three-character and two condensed lists."""
    folder = tmp_path_factory.mktemp("mixed")
    condensed = {
        ("103", 2001): {"AAA": 66, "C34": 20, "I21": 40, "X70": 6},
        ("101", 2002): {"1000": 66, "1026": 30, "1034": 9, "1064": 34, "1067": 20},
        ("09A", 1990): {"B00": 66, "B10": 30, "B101": 7, "B27": 36, "B270": 30},
    }
    rows = [
        death_row(code, deaths, list=name, year=year)
        for (name, year), counts in condensed.items()
        for code, deaths in counts.items()
    ]
    db = new_database(folder / "mixed.duckdb")
    db.load(write_deaths(folder / "a.csv", [*rows, *complete_year()]))
    return db


CUTS = {
    "icd9": ["001", "160", "162", "162.5", "163", "166", "410", "411", "415", "800", "999"],
    "icd10": ["A00", "C00", "C33", "C34.9", "C35", "I20", "I21.5", "I26", "X60", "X85", "Y89"],
}


@settings(max_examples=6)
@given(st.lists(st.sampled_from("abcd"), min_size=20, max_size=20))
def test_any_scheme_conserves_deaths(mixed, owners):
    lines = ["group,revision,codes", "never,9,none", "never,10,none"]
    for name, cuts in CUTS.items():
        starts = [parse_ranges(cut, int(name[3:]))[0][0] for cut in cuts]
        for low, end, owner in zip(starts, starts[1:], owners[name == "icd9" :: 2], strict=False):
            if owner != "d":
                lines.append(f"{owner},{name},{format_ranges([(low, end - 1)])}")
    path = mixed.path.with_name("any.csv")
    path.write_text("\n".join(lines))
    mixed.add_scheme(path, replace=True)
    for year in (1990, 2000, 2001, 2002):
        found = totals(mixed, "any", year)
        assert sum(found.values()) == 66
        assert min(found.values()) >= 0
