"""Each reader gives the clean result for each form in which people save a file."""

import codecs
import csv
import io
import re

import duckdb
import openpyxl
import pandas as pd
import pytest

from tests.ingest.readers.readers import read, records
from tests.who_files import DEATH_HEADER, POPULATION_HEADER, death_row, population_row

AGES = [0, 1, *range(5, 85, 5)]


def hcd(prefix, keys, labels):
    header = [*keys, "total", *(f"{prefix}{age}" for age in AGES), f"{prefix}85p", f"{prefix}85"]
    return [",".join(header), *(f"{row},99999,{'7,' * 17}1234.5,12345,." for row in labels)]


SAMPLES = {
    "who deaths": [
        DEATH_HEADER,
        death_row("A001", {0: 12345, 65: 1234.5}, list="07A"),
        death_row("A002", 7, list="07A", frmat="01"),
    ],
    "who population": [POPULATION_HEADER, population_row(12345), population_row(1234.5, sex=1)],
    "tidy deaths": [
        "year,sex,age,icd_revision,code,deaths",
        "1990,female,0,9,011.9,12345",
        "1990,male,1-4,9,E950,1234.5",
        "2001,male,5+,10,I21.9,7",
    ],
    "tidy population": ["year,sex,age,population", "1990,F,00,12345", "1990,F,05,1234.5"],
    "hmd": [
        "Year,Age,Female,Male,Total",
        "1990,0,12345,1234.5,13579.5",
        "1990,1+,7,.,.",
    ],
    "hcd deaths": hcd(
        "d", ["country,year,sex,list,cause"], [f"USA,1990,1,short,0{n}" for n in "01"]
    ),
    "hcd exposure": hcd("e", ["country,year,sex"], ["USA,1990,1", "USA,1990,2"]),
}


def text(rows, delimiter=",", **dialect):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **dialect).writerows(rows)
    return stream.getvalue()


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def marked(rows, thousands, decimal):
    def change(cell):
        if not re.fullmatch(r"\d{5,}|\d{4,}\.\d+", cell):
            return cell
        return f"{float(cell):,}".removesuffix(".0").translate({44: thousands, 46: decimal})

    return each_cell(rows, change)


def typed(cell):
    return float(cell) if re.fullmatch(r"\d+\.?\d*", cell) else cell or None


def workbook(rows, path):
    book = openpyxl.Workbook()
    for row in [["Table 1"], [], *each_cell(rows, typed)]:
        book.active.append(row)
    book.save(path)


def frame(rows):
    return pd.DataFrame(each_cell(rows[1:], typed), columns=rows[0])


def parquet(rows, path):
    columns = frame(rows).apply(lambda c: c.astype("string") if c.dtype == object else c)
    with duckdb.connect() as connection:
        connection.from_df(columns).write_parquet(str(path))


FORMS = {
    "byte-order mark": lambda rows: codecs.BOM_UTF8 + text(rows).encode(),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: text([["Année – Suède"], *rows]).encode("cp1252"),
    "decimal commas": lambda rows: text(marked(rows, "", ","), ";").encode(),
    "tabs": lambda rows: text(rows, "\t").encode(),
    "thousands commas": lambda rows: text(marked(rows, ",", ".")).encode(),
    "thousands dots": lambda rows: text(marked(rows, ".", ","), ";").encode(),
    "thousands spaces": lambda rows: text(marked(rows, "\xa0", ","), ";").encode("cp1252"),
    "title": lambda rows: text([["Table 1", " year", " sex", " age"], [], *rows]).encode(),
    "empty rows": lambda rows: text([*rows[:2], [""] * len(rows[0]), *rows[2:], []]).encode(),
    "upper case": lambda rows: text(rows).upper().encode(),
    "lower case": lambda rows: text(rows).lower().encode(),
    "lost zeros": lambda rows: text(each_cell(rows, lambda c: re.sub(r"^0(?=\d)", "", c))).encode(),
    "quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode(),
    "old Mac lines": lambda rows: text(rows, lineterminator="\r").encode(),
}


def result(source):
    [batch], _ = read(source, population="USA")
    return records(batch.rows), None if batch.age_groups is None else records(batch.age_groups)


@pytest.fixture(scope="module", params=SAMPLES)
def sample(request, tmp_path_factory):
    rows = [line.split(",") for line in SAMPLES[request.param]]
    path = tmp_path_factory.mktemp("resaved") / "Deaths_1x1.txt"
    path.write_bytes(text(rows).encode())
    clean = result(path)
    assert {12345, 1234.5} <= {cell for row in clean[0] for cell in row}
    return rows, path, clean


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_text_file_reads_as_the_clean_one(sample, form):
    rows, path, clean = sample
    path.write_bytes(FORMS[form](rows))
    assert result(path) == clean


@pytest.mark.parametrize("save", [workbook, parquet])
def test_typed_cells_read_as_the_text_does(sample, save):
    rows, path, clean = sample
    save(rows, path)
    assert result(path) == clean


def test_an_hcd_code_is_the_same_in_lower_case(tmp_path):
    (tmp_path / "e.csv").write_text("\n".join(SAMPLES["hcd exposure"]).replace("USA", "fratnp"))
    [batch], _ = read(tmp_path / "e.csv")
    assert set(batch.rows["population"]) == {"FRATNP"}
