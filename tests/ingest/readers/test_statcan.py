"""Statistics Canada's tables, with invented numbers, and the control totals of its real files."""

import pytest

from mortdb.errors import InputError
from tests.ingest.readers.readers import read, records


def load(tmp_path, *lines):
    (tmp_path / "t.csv").write_text("\n".join(lines) + "\n")
    [batch], _ = read(tmp_path / "t.csv")
    return batch


def test_a_full_table_gives_counts_by_province_and_nothing_else(tmp_path):
    ages = {"all ages": 100, "under 1 year": 5, "1 to 89 years": 60, "90 years and over": 33}
    rows = [
        f'2019,"{area}, place of residence","Age at time of death, {age}",Males,{kind},units,{cell}'
        for age, n in ages.items()
        for area, cell in [("Canada", f"{n},"), ("Yukon", ",x" if n == 5 else "1,")]
        for kind in ["Number of deaths,Number", "Rank of leading causes of death,Number"]
        if (area, age) != ("Yukon", "all ages")
    ]
    header = "REF_DATE,GEO,Age at time of death,Sex,Characteristics,UOM,SCALAR_FACTOR,VALUE,STATUS"
    counts = records(load(tmp_path, header, *rows).rows, "population", "age", "deaths")
    assert set(counts) == {
        *[("CAN", 0, 5), ("CAN", 1, 60), ("CAN", 90, 33), ("CAN", None, 2)],
        *[("Yukon", 0, None), ("Yukon", 1, 1), ("Yukon", 90, 1)],
    }


def test_the_population_table_counts_each_age_once(tmp_path):
    ages = {"All ages": 9, "0 to 1 years": 3, "0 years": 1, "1 year": 2, "2 years and over": 6}
    rows = [f"2021,Canada,Women+,{age},Persons,thousands,{n}" for age, n in ages.items()]
    rows += ["2021,Canada,Total - gender,All ages,Persons,thousands,18"]
    rows += ["2021,Canada,Women+,Median age,Years,units,41.5"]
    batch = load(tmp_path, "REF_DATE,GEO,Gender,Age group,UOM,SCALAR_FACTOR,VALUE", *rows)
    assert records(batch.rows, "age", "exposure") == [(0, 1000), (1, 2000), (2, 6000)]


def test_a_table_of_some_of_the_people_is_refused(tmp_path):
    header = "REF_DATE,GEO,Sex,Age group,Labour force status,UOM,VALUE"
    with pytest.raises(InputError, match="'Employed' and has no total"):
        load(tmp_path, header, "2021,Canada,Males,15 to 24 years,Employed,Persons,5")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cancer", {"AAA": 284_082, "C00-C97": 80_152}),
        ("digestive", {"K70": 1_827, "K74": 1_832, "AAA": None}),
    ],
)
def test_the_real_files_reach_their_control_totals(shared, name, expected):
    [batch], _ = read(shared / f"publishers/statcan/{name}.csv")
    rows = batch.rows.query("population == 'CAN' and year == 2019")
    deaths = rows.groupby("code", observed=True)["deaths"].sum()
    assert {code: deaths.get(code) for code in expected} == expected


def test_the_rest_of_the_leading_causes_stays_within_the_total(tmp_path):
    causes = {"Total [A00-Y89]": 90, "Neoplasms [C00-C97]": 30, "Other causes of death": 20}
    rows = [f"2021,Canada,Males,90 years and over,{cause},{n}" for cause, n in causes.items()]
    header = "REF_DATE,GEO,Sex,Age at time of death,Leading causes of death (ICD-10),VALUE"
    counts = dict(records(load(tmp_path, header, *rows).rows, "code", "deaths"))
    assert counts == {"AAA": 90, "C00-C97": 30, "A00-B99 C98-Z99": 60}


@pytest.mark.parametrize("name", ["1710000501-eng.csv", "1310039401-eng.csv"])
def test_a_table_as_displayed_names_the_download_to_choose(shared, name):
    with pytest.raises(InputError, match="for database loading"):
        read(shared / "cases/publishers" / name)


def test_a_tidied_table_may_keep_the_publishers_title(tmp_path):
    lines = ["Table: 13-10-0709-01", "", "country,year,sex,age,deaths", "Canada,2019,male,85+,7"]
    assert records(load(tmp_path, *lines).rows, "population", "deaths") == [("CAN", 7)]


def test_an_added_column_is_told_from_a_dimension_by_the_coordinate(tmp_path):
    header = "REF_DATE,GEO,Age at time of death,Sex,COORDINATE,VALUE,Extra"
    row = "2019,Canada,90 years and over,Males,{},7,Widowed"
    assert list(load(tmp_path, header, row.format("1.2.2")).rows["deaths"]) == [7]
    with pytest.raises(InputError, match="only a part"):
        load(tmp_path, header, row.format("1.2.2.4"))
