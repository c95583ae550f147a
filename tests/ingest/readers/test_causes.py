"""Causes as publishers write them, and nested causes counted once. No database is needed."""

import csv

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.errors import InputError
from mortdb.files import reference_rows
from mortdb.ingest.cells.frames import frame_sheet
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.cause_labels import find_ranges
from mortdb.ingest.fields.code_sets import as_text, code_set
from mortdb.ingest.readers.nesting import cause_tree, count_once
from tests.ingest.readers.readers import read, records


def stored(counts, heading="cause", **options):
    """What one cell's counts, by cause, are stored as; and the notes."""
    frame = pd.DataFrame({heading: list(counts), "deaths": list(counts.values())})
    [batch], notes = read(frame.assign(year=2019, sex="F", age="0+"), population="X", **options)
    return dict(records(batch.rows, "code", "deaths")), " ".join(notes)


def within(code, text):
    return not code_set(code, 10) & ~code_set(text, 10)


@pytest.mark.parametrize(
    ("label", "ranges"),
    [
        ("I00-I09,I11,I13", "I00-I09 I11 I13"),
        ("c33 – c34", "C33-C34"),
        ("#Assault (homicide) (*U01-*U02,X85-Y09,Y87.1)", "U01-U02 X85-Y09 Y87.1"),
        ("Other (J00-J06,J30- J39)", "J00-J06 J30-J39"),
        ("Human immunodeficiency virus [HIV] disease [B20-B24]", "B20-B24"),
        ("Amoebic liver abscess (K77.0*) [A06.4]", "A06.4"),
        ("Cancer (C00-C97) excluding C44", "C00-C43 C45-C97"),
        ("Cancer (C00-C97) except skin (C44)", "C00-C43 C45-C97"),
        ("Cancer (C00-C97, excl. C44)", "C00-C43 C45-C97"),
        ("C00-C97 (Malignant neoplasms), I21 (Infarction)", "C00-C97 I21"),
        ("C00-C97 Malignant neoplasms", "C00-C97"),
        ("A_B", "A00-B99"),
        ("G_H", "G00-H99"),
        ("V_Y85", "V00-V99 Y85"),
        ("X60-X84_Y870", "X60-X84 Y87.0"),
        ("TOXICO", "F11-F16 F18-F19"),
        ("N_OTH:Other diseases", "N30-N99"),
        ("Other diseases of the genitourinary system (remainder of N00-N99)", "N30-N99"),
        ("Tuberculosis", "A15-A19 B90"),
        ("Circulatory (I00-I99) excluding stroke", None),
        ("Cancer excluding (C44)", None),
        ("Kidney, except renal pelvis [C64]", "C64"),
        ("Others (remainder of C00-C50)", None),
        ("Heart disease (1)", None),
    ],
)
def test_the_ranges_in_a_label(label, ranges):
    found = find_ranges([label], "icd10").get(label)
    assert (found and as_text(found.codes(10))) == ranges


def test_letters_and_names_are_no_icd_codes_unless_the_column_says_so():
    with pytest.raises(InputError, match=r"only names, add .*scheme"):
        stored({"A": 1, "B": 2, "Tuberculosis": 3})
    assert stored({"A": 1, "=B": 2, "All causes of death": 3}, scheme="mine")[0] == {
        "A": 1,
        "=B": 2,
        "AAA": 3,
    }


def test_icd9_ranges_need_their_revision_and_may_mark_external_causes():
    counts = {"All (001-E999)": 9, "140-239": 5, "Suicide (E950-E959)": 4}
    assert stored(counts, icd=9)[0] == {"AAA": 9, "140-239": 5, "950-959": 4}
    with pytest.raises(InputError, match="does not show its ICD revision"):
        stored(counts)
    with pytest.raises(InputError, match="nature of injury"):
        stored(counts | {"800-999": 4}, icd=9)


@pytest.mark.parametrize(
    ("counts", "wanted", "note"),
    [
        ({"C00-C97": 9, "C50": 4}, {"C50": 4, "C00-C49 C51-C97": 5}, "counted once"),
        ({"C00-C97": 9, "C50": None}, {"C00-C97": 9}, ""),
        ({"C00-C97": None, "C50": 4}, {"C50": 4, "C00-C49 C51-C97": None}, ""),
        ({"C00-C97": 9, "C50": 12}, {"C00-C97": 9}, "fewer deaths than its parts"),
        ({"C00-C97": 9, "C00-C50": 3, "C50-C60": 2}, {"C00-C50": 3, "C51-C97": 6}, "overlaps"),
        ({"V01-Y89": 4, "S00-T98": 4}, {"V01-Y89": 4}, "nature of injury"),
        ({"Total": 9, "A00-B99": 4}, {"AAA": 9, "A00-B99": 4, "C00-Z99": 5}, ""),
        ({"Total": 9, "A00-B99": 4, "C00-D48": None}, {"AAA": 9, "A00-B99": 4, "C00-Z99": 5}, ""),
        (
            {"Total": 9, "All (A00-Y89)": 7, "U071": 2},
            {"AAA": 9, "A00-T99 V00-Y89": 7, "U07.1": 2},
            "",
        ),
        ({"Total": 900, "C00-C97": 900}, {"C00-C97": 900}, "not all causes"),
        (
            {"I21": 9, "I21.0": 4, "I21.9": None, "Total": 9},
            {"I210": 4, "I21": 5, "AAA": 9},
            "subtotals",
        ),
        ({"I21": 9, "I21.0": 4, "I21.9": 1}, {"I21": 9, "I210": 4, "I219": 1}, "both are counted"),
        ({"I21": 9, "I21.0": 4, "Total": 50}, {"I21": 9, "I210": 4, "AAA": 50}, "both are counted"),
        ({"I21": 1, "I21.0": 4}, {"I210": 4, "I21": 1}, "both are counted"),
        ({"I21": 5, "I21.0": 4, "Total": 9}, {"I210": 4, "I21": 5, "AAA": 9}, "both are counted"),
    ],
)
def test_a_parent_keeps_what_its_children_leave(counts, wanted, note):
    found, notes = stored(counts)
    assert found == wanted and note in notes


@pytest.mark.parametrize(
    ("short", "wanted"),
    [([1, 1, 5], 10), ([5] * 30, 180), ([1] * 25 + [3] * 5, 40), ([1] * 25 + [0] * 5, 55)],
)
def test_a_shorter_code_loses_deaths_only_where_many_cells_show_a_subtotal(short, wanted):
    ages = list(range(len(short)))
    frame = pd.DataFrame({"age": ages * 2, "deaths": short + [1] * len(ages)})
    frame["cause"] = ["I21"] * len(ages) + ["I21.9"] * len(ages)
    [batch], _ = read(frame.assign(year=2019, sex="F"), population="X")
    assert batch.rows["deaths"].sum() == wanted


def test_a_shorter_code_keeps_its_deaths_beside_blank_cells_and_a_far_larger_total():
    found, _ = stored({"I21": 9, "I21.0": 4, "C50": None, "Total": 500})
    assert sum(n for code, n in found.items() if code != "AAA" and within(code, "I21")) == 13


@pytest.mark.parametrize(
    ("heading", "cells", "code"),
    [
        ("notes", "Includes COVID-19 (U07.1)", "all"),
        ("notes", ["", "Revised (B12)"], "all"),
        ("notes", "Cancer only (C00-C97)", "C00-C97"),
        ("source", "Table (D01)", "all"),
        ("icd_version_note", "Coded in ICD-10", "all"),
        ("indicator", "Registered deaths by age", "all"),
        ("residence", "Residents", "all"),
    ],
)
def test_a_column_of_commentary_changes_nothing_unless_it_names_the_cause(heading, cells, code):
    frame = pd.DataFrame({"age": ["0-64", "65+"], "deaths": [10, 90], heading: cells})
    [batch], _ = read(frame.assign(year=2019, sex="F"), population="FRA")
    assert records(batch.rows, "code", "deaths") == [(code, 10), (code, 90)]


def test_the_gap_beside_a_few_codes_is_not_taken_for_their_blank_cells():
    frame = pd.DataFrame({"age": ["0-64", "65+"] * 2, "cause": ["Total"] * 2 + ["A00"] * 2})
    [batch], _ = read(frame.assign(year=2019, sex="F", deaths=[9, 9, 4, None]), population="X")
    rests = {(0, "A01-Z99", 5), (65, "A00-Z99", 9)}
    assert rests <= set(records(batch.rows, "age", "code", "deaths"))


@pytest.mark.parametrize(
    ("parent", "deaths", "rest"),
    [
        ("C00-C97", 30, {(None, "C00-C49 C51-C97", 21)}),
        ("Total", 30, set()),
        (
            "Total",
            10,
            {(0, "AAA", 4), (65, "AAA", 5), (None, "AAA", 1), (None, "A00-C49 C51-Z99", 1)},
        ),
    ],
)
def test_a_parent_with_no_ages_does_not_repeat_its_childrens_deaths(parent, deaths, rest):
    frame = pd.DataFrame(
        {"age": ["0-64", "65+", "total"], "cause": ["Breast (C50)"] * 2 + [parent]}
    )
    [batch], _ = read(frame.assign(year=2019, sex="F", deaths=[4, 5, deaths]), population="X")
    found = {row for row in records(batch.rows, "age", "code", "deaths") if row[2]}
    assert found == {(0, "C50", 4), (65, "C50", 5)} | rest


def test_causes_that_overlap_with_no_parent_are_refused():
    with pytest.raises(InputError, match="C50-C60 and C00-C50 overlap"):
        stored({"C00-C50": 3, "C50-C60": 2})


@settings(max_examples=25)
@given(st.lists(st.integers(0, 99), min_size=8, max_size=8), st.sets(st.integers(1, 14)))
def test_any_part_of_a_tree_keeps_the_deaths_of_each_range(deaths, blank):
    spans = [(first, first + width) for width in (8, 4, 2, 1) for first in range(0, 8, width)]
    counts = {
        f"C0{first}-C0{end - 1}": None if n in blank else sum(deaths[first:end])
        for n, (first, end) in enumerate(spans)
    }
    found, _ = stored(counts)
    assert sum(found.values()) == sum(deaths)
    for code, count in found.items():
        assert count == sum(n for digit, n in enumerate(deaths) if within(f"C0{digit}", code))


@pytest.mark.parametrize(
    ("name", "counts", "wanted"),
    [
        ("scheme:all", {"all": 7}, {"C50 I21": 7}),
        (
            "icd10-ranges",
            {"AAA": 7, "C00-D48": 4, "I00-I99": 3, "J00-J98": 0},
            {"C50": 4, "I21": 3},
        ),
        ("icd10", {"AAA": 7, "C509": 4}, {"C50.9": 4, "C50.0-C50.8 I21": 3}),
    ],
)
def test_the_totals_of_a_selection_are_not_all_causes(name, counts, wanted):
    rows = pd.DataFrame({"code": list(counts), "deaths": list(map(float, counts.values()))})
    rows = rows.assign(population="X", sex="male", year=2020, age=0, list=name)
    table = Table(frame_sheet("frame", rows), 1, list(rows), "")
    assert dict(records(count_once(table, rows, "C50, I21"), "code", "deaths")) == wanted


def test_the_113_causes_count_each_death_once(shared):
    with (shared / "publishers/cdc_wonder/list_113_years_pooled.txt").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["Deaths"]]
    frame = pd.DataFrame(rows).astype({"Deaths": int})
    sums = frame[frame["Notes"] == ""].groupby("ICD-10 113 Cause List")["Deaths"].sum()
    found, notes = stored(sums.to_dict())
    assert sums.sum() == 137_165_220 and "overlaps" not in notes
    assert sum(n for code, n in found.items() if within(code, "C00-C97")) == 12_644_869
    # The USA had 53.4 million deaths in 1999-2019, and 3.4 million in 2020.
    assert sum(found.values()) == pytest.approx(56.8e6, rel=1e-3)


def test_the_european_shortlist_is_a_tree_but_for_one_cause():
    names = [row["code"] for row in reference_rows("cause_names") if row["code"][:2] != "GR"]
    names += [*"CEFIJKLMNOPQR", "A_B", "G_H", "V01-Y89", "V_Y85"]
    codes = {as_text(each.codes(10)) for each in find_ranges(names, "icd10").values()}
    root, crossings = cause_tree(codes, 10)
    assert len(codes) == len(names) and [each.code for each in crossings] == ["K72-K75"]
    assert len(root.children) == 20  # 17 chapters, and three kinds of COVID-19
