import io
from itertools import product

import pandas as pd
import pytest

from mortdb.errors import InputError
from mortdb.ingest.cells.frames import sheets_in
from mortdb.ingest.cells.unpack import unpack
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.readers import un
from mortdb.ingest.readers.recognise import recognise
from tests.un_files import INDICATORS, un_layout

AGES = {"0-4": (0, 4), "5-9": (5, 9), "10-99": (10, 99), "100+": (100, 999)}


def people(year, sex, age):
    return 12_345 + 100 * (year - 2022) + (sex == "male") + AGES[age][0]


@pytest.fixture
def frame():
    cells = product(["NAM", "SWE"], range(2022, 2025), ["female", "male"], AGES)
    rows = [(*cell, people(*cell[1:])) for cell in cells]
    return un_layout(pd.DataFrame(rows, columns=["population", "year", "sex", "age", "exposure"]))


@pytest.fixture
def read(tmp_path):
    def run(frame, name="wpp.csv", **saving):
        frame.to_csv(tmp_path / name, index=False, **saving)
        options = ReadOptions()
        files = unpack(tmp_path / name)
        layout, table = recognise(next(sheets_in(next(files))), options)
        [batch] = layout.read(table, options)
        return batch.rows.astype({"population": str}).to_numpy().tolist(), " ".join(table.notes)

    return run


def expected(years, shift=0, last_estimate=2023):
    return [
        [code, year, *span]
        + [people(year + shift, sex, age) for sex in ("female", "male")]
        + [year > last_estimate]
        for code, year, (age, span) in product(["NAM", "SWE"], years, AGES.items())
    ]


def test_a_file_as_published_takes_the_quick_path(read, frame, monkeypatch):
    monkeypatch.delattr(un, "_read_carefully")
    rows, notes = read(pd.concat([frame, frame.assign(Variant="High")]))
    assert rows == expected(range(2022, 2025))
    assert "2024 are projections" in notes
    assert "other variants are left out" in notes


@pytest.mark.parametrize(
    "saving",
    [{"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}, {"na_rep": "NA"}],
)
def test_a_resaved_file_gives_the_same_rows(read, frame, saving):
    frame = frame.replace({"AgeGrp": {"5-9": "05-Sep"}, "ISO3_code": {"": None}})
    assert read(frame[::-1], **saving)[0] == expected(range(2022, 2025))


def test_the_name_gives_the_revision_and_outranks_mid_period(read, frame):
    rows, _ = read(frame.assign(MidPeriod=frame["Time"]), "WPP2022_PopulationByAge5GroupSex.csv")
    assert rows == expected(range(2022, 2025), last_estimate=2021)


@pytest.mark.parametrize(("name", "offset"), [("wpp.csv", 0), ("Population1January.csv", 0.5)])
def test_1_january_is_averaged_with_the_next(read, frame, name, offset):
    rows, notes = read(frame.assign(MidPeriod=frame["Time"] + offset), name)
    assert rows == expected([2022, 2023], shift=0.5)
    assert "leaves out 2024" in notes


FAULTS = {
    "medium variant": lambda f: f.assign(Variant="High"),
    "no country": lambda f: f[f["ISO3_code"] == ""],
    "lacks AgeGrpStart": lambda f: f.drop(columns="AgeGrpStart"),
    "percentages": lambda f: f.assign(PopMale=25, PopFemale=25, PopTotal=25),
    "NAM 2022, age 0: PopMale": lambda f: f.assign(PopMale=f["PopMale"] * 1000),
    "in thousands": lambda f: f.assign(PopMale=1e6, PopFemale=1e6, PopTotal=2e6),
    "SWE 2024: some ages are absent": lambda f: f[:-1],
    "overlaps": lambda f: f.replace({"AgeGrpSpan": {5: 6}}),
    "conflicting duplicate": lambda f: pd.concat([f, f[-1:].assign(PopMale=1)]),
    "is negative": lambda f: f.assign(PopMale=-1),
    "is not a number": lambda f: f.assign(PopMale="inf"),
    "MidPeriod does not show": lambda f: f.drop(columns="MidPeriod"),
}


@pytest.mark.parametrize("problem", FAULTS)
def test_what_would_mislead_is_refused(read, frame, problem):
    with pytest.raises(InputError, match=problem):
        read(FAULTS[problem](frame))


@pytest.fixture
def indicators():
    return pd.read_csv(io.StringIO(INDICATORS))


@pytest.mark.parametrize("saving", [{}, {"sep": ";", "decimal": ","}, {"encoding": "utf-8-sig"}])
def test_life_expectancy_is_read_for_countries_in_the_years_that_have_it(read, indicators, saving):
    high = indicators.assign(Variant="High", LExMale=99.0)
    rows, _ = read(pd.concat([indicators, high]), **saving)
    assert rows[:2] == [[85.0625, 81.4321, "SWE", 2023, False], [85.25, 81.625, "SWE", 2024, True]]
    assert [(row[0], pd.isna(row[1]), row[2]) for row in rows[2:]] == [(71.5, True, "NAM")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(LExMale=814321), "line 3: a life expectancy must be"),
        (lambda rows: rows.assign(LExMale=0), "line 3: a life expectancy must be"),
        (lambda rows: rows.drop(columns="ISO3_code"), "lacks ISO3_code"),
        (lambda rows: rows.assign(Time=2023), "conflicting duplicate of line 3"),
        (lambda rows: rows[:1], "no country's medium variant"),
    ],
)
def test_a_faulty_file_of_life_expectancy_is_refused(read, indicators, change, message):
    with pytest.raises(InputError, match=message):
        read(change(indicators))
