"""HMD's territorial changes, missing cells, codes and other kinds of file."""

from pathlib import Path

import pytest

from mortdb.errors import InputError
from tests.ingest.readers.readers import read, records


@pytest.fixture
def hmd(tmp_path):
    def write(*rows, kind="Deaths (period 5x1)"):
        lines = [f"Utopia, {kind}, \tLast modified", "", "  Year  Age  Female  Male  Total", *rows]
        (tmp_path / "file.txt").write_text("\n".join(lines))
        return tmp_path / "file.txt"

    return write


def test_only_the_new_territory_counts_and_a_dot_is_missing(hmd):
    rows = ["1914- 0 1 2 3", "1914- 1+ 1 2 3", "1914+ 0 10 20 30", "1914+ 1+ . 5 ."]
    [batch], notes = read(hmd(*rows, "1915 0 . . .", "1915 1+ . . ."), population="X")
    assert records(batch.rows, "year", "sex", "age", "deaths") == [
        (1914, "female", 0, 10),
        (1914, "female", 1, None),
        (1914, "male", 0, 20),
        (1914, "male", 1, 5),
    ]
    assert "territory changed in 1914" in notes[0]


@pytest.mark.parametrize("location", ["a/GBR_NP.Deaths_1x1.txt", "GBR_NP/x", "GBR_NP/STATS/x"])
def test_the_code_comes_from_the_path(hmd, location):
    [batch], _ = read(hmd("2000 0 1 2 3"), location=Path(location))
    assert set(batch.rows["population"]) == {"GBR_NP"}


@pytest.mark.parametrize(
    ("rows", "kind", "message"),
    [
        (["2000 0 1 2 3"], "Deaths (period 1x1)", "with `population`"),
        (["2000-2004 0 1 2 3"], "Deaths (period 1x5)", "several years"),
        (["2000 0 1 2 3"], "Exposure to risk (cohort 1x1)", "by cohort"),
        (["2000 0 0.1 0.2 0.15"], "Death rates (period 1x1)", "death rates"),
        (["2000 0 1 2 3"], "Population size (abridged)", "1 January"),
    ],
)
def test_what_cannot_be_loaded_is_named(hmd, rows, kind, message):
    with pytest.raises(InputError, match=message):
        read(hmd(*rows, kind=kind), location=Path("HMD/file.txt"))


def test_a_file_cut_off_between_lines_is_refused(hmd):
    with pytest.raises(InputError, match="line 6: 2001 has 1 ages"):
        read(hmd("2000 0 1 2 3", "2000 1+ 1 2 3", "2001 0 1 2 3"), population="X")
