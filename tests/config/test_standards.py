import pandas as pd
import pytest

from mortdb.config.age_tables import read_standard
from mortdb.errors import InputError
from mortdb.files import resource_folder


@pytest.mark.parametrize("header", ["id age standard_pop", "No. Age Population", "row age number"])
def test_a_column_that_numbers_the_rows_is_passed_over(tmp_path, header):
    (tmp_path / "s.txt").write_text(f"{header}\n1 0-64 900\n2 65+ 100\n")
    assert read_standard(tmp_path / "s.txt") == {0: 900, 65: 100}


def test_row_numbers_are_never_taken_for_people(tmp_path):
    (tmp_path / "s.txt").write_text("number age\n1 0-64\n2 65+\n")
    with pytest.raises(InputError, match="only row numbers"):
        read_standard(tmp_path / "s.txt")


def test_the_us_standard_gives_the_published_rate_for_2019():
    # NCHS's death rates in its eleven age groups, and its age-adjusted rate of 715.2.
    rates = [553.0, 23.3, 13.4, 69.7, 128.8, 199.2, 392.4, 883.3, 1764.6, 4308.3, 13228.6]
    table = pd.read_csv(resource_folder("data") / "standard_populations.csv", skiprows=1)
    table.columns = ["standard", "age", "people"]
    us = table.query("standard == 'us2000'")
    by_age = pd.Series(rates, [0, 1, *range(5, 86, 10)]).reindex(us["age"], method="ffill")
    assert by_age.to_numpy() @ us["people"] / 1e6 == pytest.approx(715.2, abs=0.05)
    assert table.query("standard == 'segi'")["people"].sum() == 100_000
