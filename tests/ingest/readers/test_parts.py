"""A part never passes for the whole, in any table. All the numbers are invented."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.errors import InputError
from mortdb.ingest.fields.ages import Age
from mortdb.ingest.readers.totals import _best_grid
from tests.ingest.readers.readers import read, records

PLAIN = "year,sex,age,deaths"


@pytest.fixture
def load(tmp_path):
    """Read lines that are separated by bars. Return the first batch and the notes."""

    def load(lines, population="FRA", **options):
        (tmp_path / "t.csv").write_text(lines.replace(" | ", "\n") + "\n")
        batches, notes = read(tmp_path / "t.csv", population=population, **options)
        return batches[0], " ".join(notes)

    return load


def by_age(batch):
    return dict(records(batch.rows, "age", batch.contents))


@pytest.mark.parametrize(
    ("rows", "expected", "note"),
    [
        ("total,1000 Y_LT65,200 Y_GE65,500", {0: 200, 65: 500, None: 300}, "unknown age"),
        ("total,100 0-64,20 65+,70 unknown,4", {0: 20, 65: 70, None: 10}, "unknown age"),
        ("total,900 0,6 1-14,4", {0: 6, 1: 4, 15: 890}, "ages 15+"),
        ("total,900 0-14,10 65+,700", {0: 10, 15: 190, 65: 700}, "ages 15-64"),
        ("total,900 15-64,100", {15: 100}, "Only the ages that have one"),
        ("total,900 0-64,NaN 65+,700", {0: None, 65: 700}, "Only the ages that have one"),
        ("total,100 0-64,32 65+,70", {0: 32, 65: 70}, "add up to 102, above their total of 100"),
        ("0-64,5 65+,70 65-84,30 85+,40", {0: 5, 65: 30, 85: 40}, "overlap"),
    ],
)
def test_totals_over_ages_are_checked_against_their_parts(load, rows, expected, note):
    batch, notes = load(" | ".join([PLAIN, *(f"2019,f,{row}" for row in rows.split())]))
    assert by_age(batch) == expected
    assert note in notes


def test_a_total_over_sexes_that_is_not_reached_is_reported(load):
    batch, notes = load(f"{PLAIN} | 2019,f,0+,40 | 2019,m,0+,50 | 2019,total,0+,97")
    assert batch.rows["deaths"].sum() == 90
    assert "more than the sum of the sexes, by up to 7 (line 4)" in notes


def test_labels_give_ages_and_sexes_and_codes_give_causes(load):
    batch, _ = load(
        "year,gender,gender_name,age,age_name,cause,cause_code,deaths"
        " | 2019,2,Male,0,Total (all ages),Infarction,I21,90"
        " | 2019,2,Male,19,Aged 85 to 89,Infarction,I21,50"
        " | 2019,2,Male,20,Aged 90 and over,Infarction,I21,40"
    )
    expected = [("male", 85, "I21", 50), ("male", 90, "I21", 40)]
    assert records(batch.rows, "sex", "age", "code", "deaths") == expected


def test_single_ages_beside_their_band_stay_single(load):
    batch, _ = load(f"{PLAIN},age_band | 2019,f,1,3,1-4 | 2019,f,2,4,1-4")
    assert by_age(batch) == {1: 3, 2: 4}


def test_a_column_of_one_cause_is_read_whatever_its_heading(load):
    batch, _ = load(f"{PLAIN},Disease | 2019,f,0+,7,C34")
    assert records(batch.rows, "list", "code") == [("icd10", "C34")]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("race", "All races"),
        ("region", "France"),
        ("region", "Western Europe"),
        ("region", ""),
        ("unit", "Number of deaths"),
        ("cause_name", "All causes"),
        ("source", "Registry"),
    ],
)
def test_a_column_that_changes_nothing_is_passed_over(load, column, value):
    batch, _ = load(f"{column},{PLAIN} | {value},2019,f,0+,7")
    assert records(batch.rows, "population", "code", "deaths") == [("FRA", "all", 7)]


def test_a_part_loads_under_its_own_code_and_a_total_is_taken_over_its_parts(load):
    batch, _ = load(f"{PLAIN},region | 2019,f,0+,7,North", population="NORTH")
    assert by_age(batch) == {0: 7}
    rows = "2019,f,0+,7,North | 2019,f,0+,5,South | 2019,f,0+,11,Total"
    batch, notes = load(f"{PLAIN},region | {rows}")
    assert by_age(batch) == {0: 11}
    assert "add up to 12, above their total of 11" in notes


def test_thousands_are_multiplied_and_rates_left_out(load):
    batch, _ = load("year,sex,age,exposure,unit | 2019,f,0+,1.5,Thousands | 2019,f,0+,51,Percent")
    assert by_age(batch) == {0: 1500}
    batch, _ = load("year,sex,age,Pop ('000) | 2019,f,0+,2.25", columns={"exposure": "Pop ('000)"})
    assert by_age(batch) == {0: 2250}


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [("country", "FR EL", "FRA GRC"), ("country", "CA EW", "CA EW"), ("state", "CA DE", "CA DE")],
)
def test_two_letters_are_a_country_only_among_countries(load, heading, cells, expected):
    lines = " | ".join([f"{heading},{PLAIN}", *(f"{cell},2019,f,0+,1" for cell in cells.split())])
    batch, _ = load(lines, population=None, columns={"population": heading})
    assert list(batch.rows["population"]) == expected.split()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f"{PLAIN},race | 2019,f,0+,7,White", "race says 'White' and has no total"),
        (f"{PLAIN},region | 2019,f,0+,7,Bretagne", "code of its own"),
        (f"{PLAIN},region | 2019,f,0+,7,North | 2020,f,0+,7,South", "Sum over it"),
        (f"{PLAIN},month | 2019,f,0+,7,1", "only a part of its year"),
        (f"{PLAIN},unit | 2019,f,0+,7,per 100 000", "not a count"),
        (f"{PLAIN},measure | 2019,f,0+,7,YLLs", "not a count"),
        (f"{PLAIN},pop,unit | 2019,f,0+,7,9,thousands", "deaths or of the population"),
        (f"{PLAIN} | 2019,1,0+,100 | 2019,2,0+,60 | 2019,9,0+,160", "look like totals"),
        (f"{PLAIN} | 2019,f,0+,100 | 2019,m,0+,60 | 2019,total,0+,90", "line 4: the sexes add"),
        (f"{PLAIN} | 2019,f,0-64,100 | 2019,f,65+,600 | 2019,f,total,500", "the ages add up"),
        (f"{PLAIN} | 2019,f,5,1 | 2019,f,10,2 | 2019,f,total,500", r"age:10.*10-14.* or .*10\+"),
        (f"{PLAIN} | 2019,f,65+,90 | 2019,f,65-84,30 | 2019,f,85+,40", "overlaps"),
    ],
)
def test_a_part_or_a_rate_is_refused_with_the_cure(load, lines, message):
    with pytest.raises(InputError, match=message):
        load(lines)


@settings(max_examples=30)
@given(st.lists(st.sets(st.integers(1, 20)), min_size=1, max_size=3))
def test_overlapping_grids_give_each_age_once(boundaries):
    grids = [
        [Age(first, end - 1) for first, end in zip([0, *cuts], [*cuts, 21], strict=True)]
        for cuts in map(sorted, boundaries)
    ]
    chosen = _best_grid(tuple((age, True) for age in sorted(set().union(*grids))))
    assert [age for first, last in chosen for age in range(first, last + 1)] == list(range(21))
    assert len(chosen) >= max(map(len, grids))
