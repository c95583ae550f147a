"""Tidy tables: spellings, totals, age groups and what is refused."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb.errors import InputError
from mortdb.ingest.fields.ages import parse_age
from tests.ingest.readers.readers import read, records

CODED = "year,sex,age,code,deaths"
PLAIN = "year,sex,age,deaths"


@pytest.fixture
def batches(tmp_path):
    def read_lines(lines, **options):
        (tmp_path / "t.csv").write_text(lines.replace(" | ", "\n") + "\n")
        return read(tmp_path / "t.csv", **{"population": "X", **options})[0]

    return read_lines


@pytest.mark.parametrize(
    ("spellings", "age"),
    [
        ("<1|Under 1 year|Y_LT1|less than one|0-0", (0, 0)),
        ("01-04|1 to 4|1–4 years|Y1-4|[1,5)|1_4|Aged 1-4|Y1T4", (1, 4)),
        ("85+|85 and over|Y_GE85|>=85|85 years or older|85plus|>84|85-", (85, 999)),
    ],
)
def test_age_spellings(spellings, age):
    assert {parse_age(text) for text in spellings.split("|")} == {age}


@pytest.mark.parametrize(
    ("codes", "options", "expected"),
    [
        ("I21.9 c349 E950", {}, "icd10 C349 E950 I219"),
        ("410.9 11.9 E950 42", {"icd": 9}, "icd9 0119 042 4109 950"),
        ("0119 486 E9500", {"icd": 8}, "icd8 0119 486 9500"),
        ("E950", {"icd": 10}, "icd10 E950"),
        ("Neoplasms OTHER Total", {"scheme": "six"}, "scheme:six AAA neoplasms other"),
    ],
)
def test_code_spellings(batches, codes, options, expected):
    rows = " | ".join(f"2000,f,0,{code},1" for code in codes.split())
    [batch] = batches(f"{CODED} | {rows}", **options)
    name, *wanted = expected.split()
    assert records(batch.rows, "list", "code") == [(name, code) for code in wanted]


def test_five_character_codes_are_summed_and_subtotals_are_not(batches):
    counts = {"I21.01": 2, "I21.02": 2, "I21.9": 3, "C34": 9, "C34.1": 4, "C34.9": 5}
    [batch] = batches(" | ".join([CODED, *(f"2000,f,0,{c},{n}" for c, n in counts.items())]))
    assert dict(records(batch.rows, "code", "deaths")) == {
        "I210": 4,
        "I219": 3,
        "C341": 4,
        "C349": 5,
    }


@given(st.lists(st.integers(0, 99), min_size=8, max_size=8))
def test_totals_are_never_added_to_their_parts(counts):
    keys = {"sex": ["F", "M"], "age": ["0-64", "65+"], "code": ["I21", "C34"]}
    index = pd.MultiIndex.from_product(keys.values(), names=list(keys))
    frame = pd.DataFrame({"year": 2000, "deaths": counts}, index).reset_index()
    for key in [*keys, "year"]:
        totals = frame.assign(**{key: "Total"}).groupby([*keys, "year"], as_index=False).sum()
        frame = pd.concat([frame, totals])
    [batch], _ = read(frame, population="X")
    sums = batch.rows.groupby(batch.rows["code"] == "AAA")["deaths"].sum()
    assert list(sums) == [sum(counts)] * 2


def test_age_groups_include_those_left_out_and_follow_a_change_of_grid(batches):
    years = {2000: "0 1-4 5+", 2001: "0 5+", 2002: "0 1-4 5-9 10+"}
    rows = [f"{year},f,{age},1" for year, ages in years.items() for age in ages.split()]
    [batch] = batches(" | ".join([PLAIN, *rows]))
    ends = batch.age_groups.groupby("year")["last_age"].agg(list).to_dict()
    assert ends == {2000: [0, 4, 999], 2001: [0, 4, 999], 2002: [0, 4, 9, 999]}


def test_a_lower_last_age_is_open_and_not_followed_by_zeros(batches):
    [batch] = batches(
        f"{PLAIN} | 2000,f,80,1 | 2000,f,85,1 | 2001,f,80,1 | 2001,f,85,1 | 2001,f,90,1"
    )
    assert (2000, 85, 999) in records(batch.age_groups, "year", "age", "last_age")


def test_exposure_beside_each_cause_counts_once(batches):
    deaths, exposure = batches(f"{CODED},population | 2000,f,0,I21,1,900 | 2000,f,0,C34,2,900")
    assert deaths.rows["deaths"].sum() == 3
    assert records(exposure.rows, "exposure") == [(900,)]


@pytest.mark.parametrize(("name", "code"), [("Sweden", "SWE"), ("4290", "SWE"), ("Fund", "Fund")])
def test_a_population_column_may_hold_a_code(batches, name, code):
    [batch] = batches(f"population,{PLAIN} | {name},2000,f,0,1", population=None)
    assert records(batch.rows, "population") == [(code,)]


def test_a_frame_with_named_columns_keeps_nan_missing():
    frame = pd.DataFrame({"Rok": 2000, "sex": 2, "age": [0, 1, np.nan], "N": [1.125, np.nan, 5]})
    [batch], _ = read(frame, population="X", columns={"year": "rok", "deaths": "N"})
    assert records(batch.rows, "age", "deaths") == [(0, 1.125), (1, None), (None, 5)]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (f"{PLAIN} | 2000,f,04-Jan,1", {}, "line 2: '04-Jan' in column age is a date"),
        (f"{PLAIN} | 2000,f,10/14/2020,1", {}, "is a date"),
        (f"{PLAIN} | 2000,f,44200,1", {}, "is a date"),
        (f"{PLAIN} | 2000,f,85+,1 | 2000,f,90+,1", {}, r"line 3: age group 90\+ overlaps 85\+"),
        (f"{PLAIN} | 2000,f,0,1 | 2000,f,0-4,1", {}, "0-4 overlaps 0"),
        (f"{PLAIN} | 2000,f,0,1 | 2000,f,1,2 | 2000,f,,3", {}, "look like totals"),
        (f"{PLAIN} | 2000,0,0,1 | 2000,1,0,1", {}, "coded 0 and 1"),
        (f"{PLAIN} | 2000,f,0,1 | 2000,f,0", {}, "line 3: 3 cells under 4"),
        (f"{PLAIN} | 2000,f,0,1,1 | 2000,f,1,1,1", {}, "line 2: 5 cells under 4"),
        (f"{PLAIN} | 2000,f,0,1", {"population": None}, "with `population`"),
        (f"{PLAIN},region | 2000,f,0,1,N | 2000,f,0,1,S", {}, "only column region"),
        ("year,sex,age,x | 2000,f,0,1", {}, 'columns={"deaths": HEADING}'),
        (f"{CODED} | 2000,f,0,20,1", {"icd": 7}, "'20' .* leading zeros"),
        (f"{CODED} | 2000,f,0,119,1 | 2000,f,0,4109,1", {"icd": 9}, "'119' .* leading zeros"),
        (f"{CODED} | 2000,f,0,E950,1", {}, "E950 does not show its ICD revision"),
        (f"{CODED} | 2000,f,0,I219,1", {"icd": 9}, "not an ICD-9 code"),
        (f"{CODED} | 2000,f,0,E950,1 | 2000,f,0,965,1", {"icd": 9}, "nature of injury"),
        (f"{CODED} | 2000,f,0,external,1", {}, 'scheme="six"'),
        (f"{CODED} | 2000,f,0,cancer,1", {"scheme": "six"}, "'cancer' .* not a group of scheme"),
        (f"{CODED},pop | 2000,f,0,I21,1,9 | 2000,f,0,C34,1,8", {}, "conflicting duplicate"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(batches, lines, options, message):
    with pytest.raises(InputError, match=message):
        batches(lines, **options)


def test_a_date_cell_in_a_workbook_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(PLAIN.split(","))
    book.active.append([2000, "f", datetime.datetime(2020, 1, 4), 1])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"row 2: .* is a date"):
        read(tmp_path / "t.xlsx", population="X")
