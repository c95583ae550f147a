"""Member files as people save them, and what each blank or fault does."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.config import member_file
from mortdb.config.curve_file import read_curve
from mortdb.config.member_file import read_members
from mortdb.errors import InputError

CUBE = SimpleNamespace(sexes=("female", "male"), ages=(20, 25))
DAY = date(2025, 1, 1)
CLEAN = """id,sex,age,pension,retirement_age,escalation,spouse_fraction,spouse_age,sum_assured,term
007,male,70.5,12000.5,,0.03,0.5,68,,
008,female,50,1200,65,0,0,,100000,10
009,female,40,,,,,,250000,
"""


@pytest.fixture
def read(tmp_path):
    def of_text(text, cube=CUBE, saved_as="utf-8", **options):
        (path := tmp_path / "members.csv").write_text(text, encoding=saved_as)
        return read_members(path, cube, DAY, **options)

    return of_text


def assert_same(one, other):
    assert list(one.ids) == list(other.ids)
    np.testing.assert_allclose(one.members, other.members)


def test_each_blank_has_its_stated_meaning(read):
    file = read(CLEAN)
    assert list(file.ids) == ["007", "008", "009"]
    expected = {
        "sex": [1, 0, 0],
        "pension": [12000.5, 1200, 0],
        "retirement_age": [0, 65, 0],
        "escalation": [0.03, 0, 0],
        "spouse_fraction": [0.5, 0, 0],
        "sum_assured": [0, 100000, 250000],
        "term": [np.inf, 10, np.inf],
    }
    assert {x: getattr(file.members, x).tolist() for x in expected} == expected
    assert (file.members.spouse_sex[0], file.members.spouse_age[0]) == (0, 68)


@pytest.mark.parametrize("saved_as", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, saved_as):
    text = """Scheme members at year end

Member No.;Name;Gender;Exact age;Annual Pension (€);NRA;Increase %;Spouse's %;Spouse Age;Sum Insured;Term (years)
007;Åsa;M;70,5;€ 12.000,50;n/a;3;1/2;68;;
;;;;;;;;;;
008;B;2;50;1 200;65;0 %;0;;100.000 €;10
009;C;Woman;40;-;;;;;250.000;
Total;;;;13.200,50;;;;;350.000;
Source: payroll
"""  # noqa: E501
    file = read(text, saved_as=saved_as)
    assert_same(file, read(CLEAN))
    assert {"totals_row", "unread_columns"} <= {each.kind for each in file.notes}


def test_frames_and_workbooks_read_as_the_file(read, tmp_path):
    clean = read(CLEAN)
    frame = pd.read_csv(tmp_path / "members.csv", dtype={"id": str})
    frame.to_excel(tmp_path / "members.xlsx", index=False, startrow=2)
    for source in (frame, frame.set_index("id"), frame.convert_dtypes(), tmp_path / "members.xlsx"):
        assert_same(read_members(source, CUBE, DAY), clean)
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        frame.to_excel(book, sheet_name="Pensioners")
        frame.to_excel(book, sheet_name="Deferred")
    with pytest.raises(InputError, match=r"Pensioners.*Deferred"):
        read_members(tmp_path / "two.xlsx", CUBE, DAY)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 10**11), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,"])
)
def test_amounts_survive_any_marks(pence, marks):
    texts = [f"£{x / 100:,.2f}".translate(str.maketrans(",.", marks)) for x in pence]
    frame = pd.DataFrame({"id": range(len(pence)), "sex": "f", "age": 70, "pension": texts})
    assert read_members(frame, CUBE, DAY).members.pension.tolist() == [x / 100 for x in pence]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("008,female", "008,x", "line 3: column sex is not a sex"),
        ("008,female", "008,", "line 3: column sex is blank"),
        ("female", "both", r"line 3: column sex .* 1 more row is at fault"),
        ("female,50", "female,", "line 3: column age is blank"),
        ("female,50", "female,150", "line 3: column age is not an age"),
        ("female,50", "female,12", "line 3: column age gives an age under 20"),
        ("12000.5", "", "line 2: column pension is blank"),
        ("12000.5", "-12000.5", "line 2: column pension is not an amount"),
        ("12000.5", "#N/A", "line 2: column pension is not a number"),
        ("12000.5", "inf", "line 2: column pension is not a number"),
        ("1200,65,0,", "1200,65,3,", "column escalation mixes fractions and percentages"),
        ("0.03", "1.03", "line 2: column escalation may or may not be a percentage"),
        ("0.5,68", ",68", "line 2: column spouse_fraction is blank"),
        ("0.5,68", "0.5,0", "line 2: column spouse_age is 0"),
        ("0.5,68", "1.5,68", "line 2: column spouse_fraction may or may not"),
        ("100000,10", "100000,0", "line 3: column term is 0"),
        ("100000,10", ",10", "line 3: column sum_assured is blank"),
        ("009", "007", "line 4: column id repeats that of line 2"),
        ("009", "", "line 4: column id is blank"),
        ("250000,\n", "250000,\nTotal,,,99999,,,,,,\n", "line 5: column pension holds a total"),
        ("250000,\n", "250000,\nABC10,,,,,,,,,\n", "line 5: only the first cell"),
        ("250000,\n", "250000\n", "line 4: 9 cells under 10 headings"),
        ("escalation", "escalaton", "column escalaton may bear on the benefits"),
        ("spouse_fraction", "spouse_pension", "column spouse_pension may bear on"),
        ("retirement_age", "Annuity", "both pension and Annuity"),
    ],
)
def test_a_fault_is_named_by_line_and_column_and_never_quoted(read, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read(CLEAN.replace(old, new))
    assert not any(cell in str(caught.value) for cell in ("007", "008", "12000", "70.5"))


def test_the_cures_for_an_unknown_heading_work(read):
    text = CLEAN.replace("escalation", "LPI increases due")
    assert_same(read(text, columns={"escalation": "LPI increases due"}), read(CLEAN))
    assert not read(text, ignore=["LPI increases due"]).members.escalation.any()


@pytest.mark.parametrize("heading", ["Monthly pension", "pension_per_month", "Pension (£ p.m.)"])
def test_a_monthly_amount_is_made_yearly(read, heading):
    assert read(f"id,sex,age,{heading}\n1,m,70,100\n").members.pension.tolist() == [1200]


def test_a_spouse_of_unknown_age_is_three_years_apart(read):
    file = read("id,sex,age,pension,spouse_fraction\n1,m,70,1,50%\n2,f,70,1,0.5\n")
    assert file.members.spouse_age.tolist() == [67, 73]
    assert [each.kind for each in file.notes if each.is_caution] == ["spouse_age_assumed"]


def test_other_things_that_would_give_a_wrong_value_are_refused(read, monkeypatch):
    men = SimpleNamespace(sexes=("male",), ages=(20,))
    with pytest.raises(InputError, match="line 2: column spouse_fraction needs female mortality"):
        read("id,sex,age,pension,spouse_fraction\n1,m,70,1,0.5\n", men)
    for rows, message in {
        "1,H,70,1,\n2,M,70,1,\n": "mujer",
        "1,m,70,£1,\n2,m,70,$1,\n": "line 3: column pension is in a second currency",
        "1,m,50,1,Deferred\n": "no retirement_age",
        "1,m,50,1,Deceased\n": "died",
    }.items():
        with pytest.raises(InputError, match=message):
            read(f"id,sex,age,pension,status\n{rows}")
    monkeypatch.setattr(member_file, "MAX_MEMBERS", 2)
    with pytest.raises(InputError, match="limit of 2 members"):
        read(CLEAN)


def born(read, *dates, **options):
    rows = "".join(f'{n},m,"{each}",1\n' for n, each in enumerate(dates))
    return read(f"id,sex,Date of birth,pension\n{rows}", **options).members.age


def test_dates_of_birth_give_exact_ages(read):
    dates = ["1960-07-02", "19600702", "2 July 1960", "Jul 2, 1960", "02-Jul-60", "22099"]
    dates += ["1960-07-02 00:00:00", "2.7.1960", "02/07/60"]
    assert born(read, *dates, "31/12/1959")[:-1] == pytest.approx(64 + 183 / 365)
    assert born(read, "7/2/1960", "12/31/1959")[0] == born(read, "7/2/60", date_order="mdy")[0]
    assert born(read, "01/01/1960", "1960-02-29") == pytest.approx([65, 64 + 307 / 366])


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["02/07/1960"], "day or its month first"),
        (["13/07/1960", "14/07/1960", "07/13/1960"], "line 4: .* is not a date"),
        (["13/07/22"], "a child and a centenarian"),
        (["1960"], "not a whole date"),
        (["2030-01-01"], "after the date of valuation"),
        (["1900-01-01"], "120 or more"),
    ],
)
def test_a_doubtful_date_is_refused(read, dates, message):
    with pytest.raises(InputError, match=message):
        born(read, *dates)


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n1,0.02\n10,0.04\n",
        "Curve\n\nMaturity;Spot rate (%)\n10Y;4,00\n12M;2,00\n",
        "year,rate\n0,\n1,2%\n10,4 %\n",
        "term,rate\n1,2\n10,4\n",
        f"term,discount_factor\n0,1\n1,{1 / 1.02}\n10,{1.04**-10}\n",
    ],
)
def test_a_curve_has_constant_forward_rates_and_then_its_last_spot_rate(tmp_path, text):
    (path := tmp_path / "curve.csv").write_text(text)
    expected = [1, 1.02**-0.5, 1 / 1.02, (1.04**-10 / 1.02) ** 0.5, 1.04**-10, 1.04**-50]
    assert read_curve(path).discount(np.array([0, 0.5, 1, 5.5, 10, 50])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"term": [1, 1], "rate": [0.01, 0.02]}, "row 2: column term repeats"),
        ({"term": [1, 2], "rate": [0.01, None]}, "row 2: column rate is blank"),
        ({"term": [1, 2, 3], "rate": [0.01, 0.02, 3]}, "row 3: column rate mixes"),
        ({"term": [1], "rate %": [0.03]}, "may hold fractions"),
        ({"term": [2026], "rate": [0.03]}, "is not a term"),
        ({"term": [1], "discount_factor": [97]}, "implies a rate outside"),
        ({"term": [1], "forward": [0.03]}, "not the header of a curve"),
    ],
)
def test_a_doubtful_curve_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_curve(pd.DataFrame(columns))
