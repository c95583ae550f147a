"""Lists with a row for each death. The people are invented."""

import gzip

import pandas as pd
import pytest

from mortdb.cube import OPEN
from mortdb.errors import InputError
from mortdb.ingest.readers import certificates
from tests.ingest.readers.readers import read, records

LIST = """id,name,date of birth,date of death,sex,age,icd10
1,Zoé,1950-01-01,2021-03-15,F,71,I21.9
2,B,1950-01-01,2021-04-16,female,71.6,I219
3,C,1950-01-01,2021-05-17,F,71,I21
4,D,1947-01-01,2020-06-18,M,73,C34.9
"""
COUNTED = [
    ("female", 2021, 71, "I21", 1),
    ("female", 2021, 71, "I219", 2),
    ("male", 2020, 73, "C349", 1),
]


def batch_of(tmp_path, content, **options):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    [batch], _ = read(tmp_path / "t", population="X", **{"one_row_per_death": True, **options})
    return batch


def counted(batch):
    return records(batch.rows.query("deaths > 0"), "sex", "year", "age", "code", "deaths")


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST.encode("cp1252"),
        LIST.encode("utf-16"),
        gzip.compress(LIST.encode()),
        f"Register\n\n{LIST},,,,,,\nSource: invented\n",
        f'"Register\nof deaths"\n\n{LIST}',
        LIST.replace("\n3,", f"\n{LIST.splitlines()[0]}\n3,").replace(",", ";"),
    ],
    ids=["plain", "cp1252", "utf-16", "gzip", "footer", "title", "pasted"],
)
def test_each_row_is_a_death(tmp_path, content):
    assert counted(batch_of(tmp_path, content)) == COUNTED


def test_frames_parquet_and_workbooks(tmp_path):
    (tmp_path / "t").write_text(LIST, encoding="utf-8")
    frame = pd.read_csv(tmp_path / "t", parse_dates=["date of death"])
    frame.to_parquet(tmp_path / "p")
    frame.to_excel(tmp_path / "x.xlsx", index=False)
    for source in (frame, tmp_path / "p", tmp_path / "x.xlsx"):
        [batch], _ = read(source, population="X", one_row_per_death=True)
        assert counted(batch) == COUNTED


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y",
        "%m/%d/%Y %H:%M",
        "%d.%m.%Y",
        "%d %B %Y",
        "%d%b%Y",
        "%Y%m%d",
        "%d%m%Y",
        "%d-%b-%y",
    ],
)
def test_dates_as_people_spell_them(tmp_path, form):
    days = pd.to_datetime(["2019-12-20", "2020-01-01", "2020-11-19"]).strftime(form)
    rows = batch_of(tmp_path, "dod,sex,age\n" + "".join(f"{day},F,80\n" for day in days)).rows
    assert rows.groupby("year")["deaths"].sum().to_dict() == {2019: 1, 2020: 2}


def test_counts_of_one_are_a_list_by_default(shared):
    [batch], _ = read(shared / "cases/misread/one_row_per_death.csv", population="X")
    assert batch.rows["deaths"].sum() == 16


def test_small_repeats_are_refused_until_they_are_called_deaths(tmp_path):
    text = "year,sex,age,deaths\n2020,F,0-64,1\n2020,F,65+,2\n2020,F,65+,2\n"
    with pytest.raises(InputError, match=r"line 4: .* one_row_per_death=True"):
        batch_of(tmp_path, text, one_row_per_death=False)
    assert batch_of(tmp_path, text).rows["deaths"].sum() == 5


def test_a_serial_number_is_no_count(tmp_path):
    assert counted(batch_of(tmp_path, LIST.replace("id,", "number,"))) == COUNTED


def test_no_death_is_dropped_as_a_total(tmp_path):
    text = "year,sex,age\n2020,F,80\n2020,M,80\n2020,T,81\n"
    with pytest.raises(InputError, match="sex:3"):
        batch_of(tmp_path, text)
    assert batch_of(tmp_path, text, labels={"sex:T": "unknown"}).rows["deaths"].sum() == 3


@pytest.mark.parametrize(
    ("ages", "first", "last"),
    [
        ([70, 85], 0, (110, OPEN)),
        ([3, 61, 112], 0, (113, OPEN)),
        ([72, 73, 74] * 30, 72, (74, 74)),
        ([1, 88, 89] + [90] * 30, 0, (90, OPEN)),
    ],
)
def test_the_oldest_age_is_open_only_where_deaths_heap(tmp_path, ages, first, last):
    batch = batch_of(tmp_path, "year,sex,age\n" + "".join(f"2020,F,{age}\n" for age in ages))
    groups = sorted(records(batch.age_groups, "age", "last_age"))
    assert groups == [*((age, age) for age in range(first, last[0])), last]


def test_an_error_names_the_line(tmp_path):
    with pytest.raises(InputError, match="line 5: 'old' in column age"):
        batch_of(tmp_path, LIST.replace(",73,", ",old,"))


def test_a_short_code_is_no_subtotal_of_its_longer_codes(tmp_path):
    people = "".join(f"2020,F,{age},{code}\n" for age in range(60, 90) for code in ("I21", "I219"))
    assert batch_of(tmp_path, f"year,sex,age,icd10\n{people}").rows["deaths"].sum() == 60


def test_infants_aged_in_days_add_up(tmp_path):
    people = ["45,days", "45,days", "3,hours", "45,years", "70,years", "81,years"]
    text = "year,sex,age,age unit\n" + "".join(f"2020,F,{person}\n" for person in people)
    rows = batch_of(tmp_path, text).rows.query("deaths > 0")
    assert dict(records(rows, "age", "deaths")) == {0: 3, 45: 1, 70: 1, 81: 1}


def test_a_person_listed_under_two_causes_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 6: an earlier row has the same id"):
        batch_of(tmp_path, LIST + "4,D,1947-01-01,2020-06-18,M,73,J18.9\n")


def register(size):
    """Three districts, each of which numbers its own deaths."""
    rows = [(n % 1100, n // 1100, 2020, "F", 60 + n % 1100 % 30) for n in range(size)]
    return pd.DataFrame(rows, columns=["id", "district", "year", "sex", "age"])


@pytest.mark.parametrize("searched_bytes", [10**9, 0])
@pytest.mark.parametrize("form", ["text", "two headers", "frame"])
def test_a_long_list_pasted_twice_is_refused(tmp_path, monkeypatch, form, searched_bytes):
    monkeypatch.setattr(certificates, "SEARCHED_BYTES", searched_bytes)

    def deaths(*parts):
        source = pd.concat(parts)
        if form != "frame":
            texts = parts if form == "two headers" else [source]
            source = tmp_path / "t"
            source.write_text("".join(part.to_csv(index=False) for part in texts))
        [batch], _ = read(source, population="X", one_row_per_death=True)
        return batch.rows["deaths"].sum()

    once = register(3300)
    assert deaths(once) == 3300
    with pytest.raises(InputError, match="an earlier row has the same id"):
        deaths(once, once)


def test_one_late_copy_is_named_unless_its_id_is_unknown(tmp_path):
    text = register(1100).to_csv(index=False)
    with pytest.raises(InputError, match="line 1102: an earlier row"):
        batch_of(tmp_path, text + "0,0,2020,F,60\n")
    assert (
        batch_of(tmp_path, text + "0,0,2020,F,60\n", sum_over=("id",)).rows["deaths"].sum() == 1101
    )
    unknown = ",0,2020,F,60\nunknown,0,2020,F,60\n" * 2
    assert batch_of(tmp_path, text + unknown).rows["deaths"].sum() == 1104


def test_clean_frames_parquet_and_zips_are_not_copied(tmp_path, monkeypatch):
    monkeypatch.delattr(certificates, "TemporaryDirectory")
    frame = register(50)
    frame.to_parquet(tmp_path / "p")
    frame.to_csv(tmp_path / "t.zip", index=False)
    for source in (frame, tmp_path / "p", tmp_path / "t.zip"):
        [batch], _ = read(source, population="X", one_row_per_death=True)
        assert batch.rows["deaths"].sum() == 50
