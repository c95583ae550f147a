"""Tables with sexes, years or ages as columns give what their tidy form gives."""

import openpyxl
import pytest

from mortdb.errors import InputError
from mortdb.ingest.cells.frames import sheets_in
from mortdb.ingest.cells.unpack import unpack
from mortdb.ingest.readers.recognise import recognise
from tests.ingest.readers.readers import read, read_options, records

CELLS = [
    (sex, year, age, 1.0 + n)
    for n, (sex, year, age) in enumerate(
        (s, y, a) for s in ("male", "female") for y in (2020, 2021) for a in (0, 65)
    )
]
BY_SEX = "2020;0-64;1;5\n2020;65+;2;6\n2021;0-64;3;7\n2021;65+;4;8"
BY_BOTH = "0-64,1,3,5,7\n65+,2,4,6,8"
FORMS = {
    "sexes": f"Deaths by sex and age and year\n\nYear;Age;Males;Females\n{BY_SEX}",
    "years": "Deaths, year, sex, age\nSex,Age,2020,2021\n"
    "M,0-64,1,3\nM,65+,2,4\nF,0-64,5,7\nF,65+,6,8",
    "ages": "Deaths\nSex,Year,0-64,65+,Total\n"
    "M,2020,1,2,3\nM,2021,3,4,7\nF,2020,5,6,11\nF,2021,7,8,15",
    "joined": f"Deaths\nAge,Males 2020,Males 2021,2020 Females,female_2021\n{BY_BOTH}",
    "measured": f"age,deaths_m_2020,deaths_m_2021,deaths_f_2020,deaths_f_2021\n{BY_BOTH}",
    "labels last": "Male deaths,Female deaths,Age,Year\n1,5,0-64,2020\n2,6,65+,2020\n"
    "3,7,0-64,2021\n4,8,65+,2021",
    "two rows": f"Deaths\n,Males,,Females,\nAge,2020,2021,2020,2021\n{BY_BOTH}",
    "three rows": f"Age,Deaths\n,Males,,Females,\n,2020,2021,2020,2021\n{BY_BOTH}",
    "no row headings": "Deaths\n,,2020,2021\nmen,0-64,1,3\n,65+,2,4\nwomen,0-64,5,7\n,65+,6,8",
}


def cells(tmp_path, text, measure="deaths", **options):
    (tmp_path / "t.csv").write_text(text)
    batches, _ = read(tmp_path / "t.csv", population="X", **options)
    [rows] = [batch.rows for batch in batches if batch.contents == measure]
    return set(records(rows, "sex", "year", "age", measure))


@pytest.mark.parametrize("form", FORMS)
def test_a_wide_table_is_melted(tmp_path, form):
    assert cells(tmp_path, FORMS[form]) == set(CELLS)


def test_merged_cells_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in FORMS["two rows"].splitlines():
        book.active.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    book.active.merge_cells("B2:C2")
    book.save(tmp_path / "t.xlsx")
    [batch], _ = read(tmp_path / "t.xlsx", population="X")
    assert set(records(batch.rows, "sex", "year", "age", "deaths")) == set(CELLS)


def test_deaths_and_people_side_by_side(tmp_path):
    text = "year,age,Male deaths,Male population\n2020,0-64,1,100\n2020,65+,2,50"
    assert cells(tmp_path, text, "exposure") == {("male", 2020, 0, 100), ("male", 2020, 65, 50)}


@pytest.mark.parametrize("title", ["", "Death rates\n", "Deaths and population\n"])
def test_numbers_of_no_stated_kind_are_refused_until_named(tmp_path, title):
    text = f"{title}Year;Age;Males;Females\n{BY_SEX}"
    with pytest.raises(InputError, match='"deaths": "value"'):
        cells(tmp_path, text)
    if "rates" not in title:
        assert cells(tmp_path, text, columns={"deaths": "value"}) == set(CELLS)


def test_an_unknown_heading_is_refused_until_it_is_explained(tmp_path):
    text = f"Deaths\nYear;Age;Males;Naiset\n{BY_SEX}"
    with pytest.raises(InputError, match="sex:Naiset"):
        cells(tmp_path, text)
    assert cells(tmp_path, text, labels={"sex:Naiset": "female"}) == set(CELLS)


def test_a_year_may_be_given(tmp_path):
    found = cells(tmp_path, "Deaths\nAge,Men,Women\n0-64,1,5\n65+,2,6", given={"year": "2020"})
    assert found == {cell for cell in CELLS if cell[1] == 2020}


def test_an_error_names_the_line_and_column_of_the_file(tmp_path):
    with pytest.raises(InputError, match="line 5: 'six' in column Females 2020 "):
        cells(tmp_path, FORMS["two rows"].replace(",6,", ",six,"))


def test_a_pxweb_export(shared):
    [batch], _ = read(shared / "cases/misread/sexes_as_columns.csv", population="X")
    assert batch.rows["deaths"].sum() == 4430


def test_working_sheets_beside_a_long_table_do_not_stop_it(shared):
    found = [
        (table.name, batch.contents)
        for file in unpack(shared / "publishers/ons/popln_tcm77-215653.xlsx")
        for splittings in sheets_in(file)
        for layout, table in filter(None, [recognise(splittings, read_options())])
        for batch in layout.read(table, read_options())
    ]
    assert found == [("popln_tcm77-215653.xlsx[POPLNS]", "exposure")]
