"""Ranges and names as causes, in one database. The counts are simulated, but for HCD's."""

import pandas as pd
import pytest

from mortdb.errors import InputError

CDC_CHAPTERS = """A00-B99 C00-D48 D50-D89 E00-E88 F01-F99 G00-G98 H00-H57 H60-H93 I00-I99 J00-J98
K00-K92 L00-L98 M00-M99 N00-N98 O00-O99 P00-P96 Q00-Q99 R00-R99 U00-U99 V01-Y89"""
BY_CHAPTER = {chapter: 2**n for n, chapter in enumerate(CDC_CHAPTERS.split())}
TABLES = {
    "chapters": BY_CHAPTER,
    "no covid": {code: n for code, n in BY_CHAPTER.items() if code != "U00-U99"},
    "three": {"A00-B99": 10, "C00-D48": 200, "I00-I99": 100},
    "one": {"Malignant neoplasms [C00-C97]": 30},
    "one of all": {"Total [A00-Y89]": 100, "Most [C00-Y89]": None, "Infections [A00-B99]": 90},
    "straddles": {"Total": 60, "A00-D48": 10, "I00-I99": 20},
}


def rows(population, counts):
    cells = [(age, *each) for age in ("0-64", "65+") for each in counts.items()]
    frame = pd.DataFrame(cells, columns=["age", "cause", "deaths"])
    return frame.assign(population=population, year=2021, sex="F")


@pytest.fixture(scope="module")
def loaded(shared, tmp_path_factory, new_database):
    database = new_database(tmp_path_factory.mktemp("ranges") / "ranges.duckdb")
    hcd = pd.read_csv(shared / "publishers/hcd/USA_d_interm_idr.csv", dtype=str)
    database.load(
        pd.concat(rows(*each) for each in TABLES.items()),
        rows("blanks", {"Total": 90, "I00-I99": 20}).assign(deaths=[None, None, 90, 20]),
        rows("names", {"Total": 100, "Heart": 50, "O'Lung": 45}),
        rows("some names", {"heart": 50, "O'Lung": 45}),
        hcd.query("year == '2018' and sex == '1'"),
        scheme="mine",
        accept="causes",  # powers of two tell the chapters apart, and are no real mix
    )
    detailed = rows("detailed", {chapter[:3] + "1": n for chapter, n in BY_CHAPTER.items()})
    database.load(detailed, complete=True)
    return database.query("from mortality")


def groups(mortality, population, scheme):
    chosen = mortality[(mortality["population"] == population) & (mortality["scheme"] == scheme)]
    return chosen[chosen["age"] == 0].set_index("cause")["deaths"].to_dict()


@pytest.mark.parametrize("scheme", ["six", "all", "chapter", "alai", "lyu", "yiu"])
def test_chapters_give_the_groups_that_their_detailed_codes_do(loaded, scheme):
    assert groups(loaded, "chapters", scheme) == groups(loaded, "detailed", scheme) != {}


@pytest.mark.parametrize(
    ("population", "scheme", "wanted"),
    [
        ("three", "six", {"infectious": 10, "neoplasms": 200, "circulatory": 100}),
        ("three", "all", {}),
        ("no covid", "all", {}),
        ("one", "six", {}),
        ("one", "subchapter", {"CH02-1": 30}),
        ("one of all", "six", {"infectious": 90, "unresolved": 10}),
        ("one of all", "all", {"all": 100}),
        ("straddles", "six", {"circulatory": 20, "unresolved": 40}),
        ("names", "mine", {"Heart": 50, "O'Lung": 45, "unlisted": 5}),
        ("names", "all", {"all": 100}),
        ("names", "six", {}),
        ("some names", "mine", {"Heart": 50, "O'Lung": 45}),
        ("some names", "all", {}),
        ("detailed", "mine", {}),
        ("blanks", "six", {}),
    ],
)
def test_groups_that_a_table_does_not_give_are_missing(loaded, population, scheme, wanted):
    assert groups(loaded, population, scheme) == wanted


def test_hcds_intermediate_list_gives_the_six_groups_of_its_short_list(loaded, shared):
    short = pd.read_csv(shared / "data/hcd/USA_d_short_idr.csv").query("year == 2018 and sex == 1")
    totals = short.set_index("cause")["total"]
    causes = {"infectious": [1], "neoplasms": [2], "circulatory": [7, 8, 9], "external": [16]}
    found = loaded.query("population == 'USA' and scheme == 'six'").groupby("cause")["deaths"].sum()
    assert found.sum() == pytest.approx(1_458_469, abs=1)
    assert {"CH08", "CH16"} <= set(groups(loaded, "USA", "chapter"))
    for cause, numbers in (causes | {"respiratory": [10, 11]}).items():
        assert found[cause] == pytest.approx(totals[numbers].sum(), abs=1)


def test_names_that_include_one_another_are_refused(db):
    with pytest.raises(InputError, match="Kaikki syyt is the sum of all the others"):
        db.load(rows("X", {"Kaikki syyt": 100, "Coeur": 60, "Cancer": 40}), scheme="mine")
    with pytest.raises(InputError, match="add up to more than all causes"):
        db.load(rows("X", {"Total": 100, "Tumours": 90, "Lung": 40}), scheme="mine")
