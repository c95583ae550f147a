import pandas as pd
import pytest

from mortdb.config.age_tables import read_standard
from mortdb.errors import InputError

COLUMNS = {"age": ["0-64", "65+"], "population": [3.125, 1.375]}
PEOPLE = {0: 3.125, 65: 1.375}


@pytest.mark.parametrize(
    "standard",
    [
        PEOPLE,
        COLUMNS,
        {"65+": 1.375, "0-64": 3.125},
        pd.Series(PEOPLE),
        pd.Series([3.125, 1.375], pd.IntervalIndex.from_breaks([0, 65, 131], closed="left")),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("age"),
    ],
)
def test_a_standard_in_memory_is_read(standard):
    assert read_standard(standard) == PEOPLE


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_polars_and_arrow_tables_are_read(library, maker):
    assert read_standard(getattr(pytest.importorskip(library), maker)(COLUMNS)) == PEOPLE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"population": [3, -1]}, "is negative"),
        ({"population": [3, None]}, "is blank"),
        ({"age": ["0-59", "65+"]}, "does not meet the next"),
        ({"age": ["0-64", "elderly"]}, "is not an age"),
        ({"age": [0, 0]}, "conflicting duplicate"),
        ({"age": ["total", "total"]}, "no age groups"),
        ({"sex": ["male", "male"]}, "unknown column sex"),
    ],
)
def test_a_frame_gets_the_checks_of_a_file(tmp_path, change, message):
    frame = pd.DataFrame(COLUMNS | change)
    frame.to_csv(tmp_path / "standard.csv", index=False)
    for standard in (frame, tmp_path / "standard.csv"):
        with pytest.raises(InputError, match=message):
            read_standard(standard)


@pytest.mark.parametrize(
    ("standard", "message"),
    [
        (pd.Series([3, 1]), "row numbers in place of ages"),
        (pd.DataFrame({"population": [3, 1]}), "lacks age"),
        ({"age": [0, 65], "population": [3]}, "Cannot read this dict"),
        ([3, 1], "Cannot read this list"),
        ({}, "no rows"),
    ],
)
def test_a_standard_without_ages_is_refused(standard, message):
    with pytest.raises(InputError, match=message):
        read_standard(standard)
