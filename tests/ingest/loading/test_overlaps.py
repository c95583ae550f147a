import gzip
import hashlib
import zipfile

import pytest

from mortdb.errors import InputError
from tests.who_files import (
    complete_year,
    death_row,
    pairs,
    population_row,
    write_deaths,
    write_population,
)


def by_year(db):
    return pairs(db, "select year, sum(deaths) from deaths group by 1")


@pytest.fixture
def older(tmp_path):
    return write_deaths(tmp_path / "older", [*complete_year(), *complete_year(year=2001)])


@pytest.fixture
def newer(tmp_path):
    return write_deaths(
        tmp_path / "newer", [*complete_year(2, year=2001), *complete_year(2, year=2002)]
    )


def test_the_same_content_in_any_wrapping_loads_once(db, older, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    (folder / "older.gz").write_bytes(gzip.compress(older.read_bytes()))
    (folder / "README.txt").write_text("About these files")
    with zipfile.ZipFile(tmp_path / "older.zip", "w") as archive:
        archive.write(older, "Morticd10")
    db.load(tmp_path / "older.zip")
    sources = db.query("from sources")
    assert list(sources["name"]) == ["older.zip/Morticd10"]
    assert (
        sources["checksum"][0] == hashlib.sha256((tmp_path / "older.zip").read_bytes()).hexdigest()
    )

    report = db.load(older, folder, tmp_path / "older.zip", replace=True)
    assert report.files.empty
    assert sum("already loaded" in note for note in report.notes) == 3
    assert db.query("from sources").equals(sources)
    assert by_year(db) == {2000: 66, 2001: 66}


def test_the_later_complete_file_wins_and_says_so(db, older, newer):
    report = db.load(older, newer)
    assert by_year(db) == {2000: 66, 2001: 132, 2002: 132}
    assert report.notes == ["newer replaces deaths of SWE 2001 from older, as the later load."]
    assert "--replace" in db.load(older).notes[0].message
    assert by_year(db)[2001] == 132
    db.load(older, replace=True)
    assert by_year(db) == {2000: 66, 2001: 66, 2002: 132}
    assert pairs(db, "select file_id, count(*) from raw_who_deaths group by 1") == {2: 14, 3: 14}


def test_fill_adds_only_new_years(db, older, newer):
    db.load(older)
    db.load(newer, fill=True)
    assert by_year(db) == {2000: 66, 2001: 66, 2002: 132}


@pytest.mark.parametrize("order", [1, -1])
def test_a_complete_file_beats_an_extract_in_either_order(db, older, tmp_path, order):
    extract = write_deaths(
        tmp_path / "extract", [death_row("X950", 3, year=y) for y in (2001, 2002)]
    )
    report = db.load([older, extract][::order], replace=True)
    assert by_year(db) == {2000: 66, 2001: 66, 2002: 3}
    assert any("partial extract" in note and "2001" in note for note in report.notes)


def test_exposures_clash_only_with_exposures(db, older, tmp_path):
    first = write_population(tmp_path / "first", [population_row(1000)])
    second = write_population(tmp_path / "second", [population_row(2000)])
    db.load(first, older, second)
    assert set(db.query("from exposure")["exposure"]) == {2000}
    assert by_year(db) == {2000: 66, 2001: 66}


def test_a_year_in_two_lists_is_counted_once(db, tmp_path):
    short = [death_row(code, 66, list="101") for code in ("1000", "1064")]
    report = db.load(write_deaths(tmp_path / "both", [*short, *complete_year()]))
    assert by_year(db) == {2000: 66}
    assert "List 101 is not used" in report.notes[0]


def test_simulated_and_real_data_never_mix(db, older, newer):
    db.load(older, simulated=True)
    with pytest.raises(InputError, match="holds simulated data"):
        db.load(newer)
