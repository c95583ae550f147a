"""Amounts beside lives: each follows its own row, and none counts twice."""

import numpy as np
import pandas as pd
import pytest

from mortdb.database.amounts import read_amounts
from mortdb.database.cubes import read_cube
from mortdb.errors import InputError
from mortdb.selection import Selection
from tests.ingest.readers.readers import read

HEADER = "year,sex,age,deaths,exposure,deaths_amount,exposure_amount"


@pytest.fixture
def amounts(tmp_path):
    def of_lines(lines, **options):
        (tmp_path / "t.csv").write_text(lines.replace(" | ", "\n") + "\n")
        batches = read(tmp_path / "t.csv", population="X", **options)[0]
        return [None if x.amounts is None else x.amounts["amount"].tolist() for x in batches]

    return of_lines


def test_totals_and_copies_do_not_count_twice(amounts):
    rows = (
        "2020,m,60-64,2,90,30,900 | 2020,m,65+,0,80,,700 | 2020,m,65+,0,80,,700 | "
        "2020,m,Total,2,170,30,1600 | 2020,f,60-64,1,50,£7,£400 | 2020,both,60-64,3,140,37,1300"
    )
    assert amounts(f"{HEADER} | {rows}") == [[7, 30, 0], [400, 900, 700]]


@pytest.mark.parametrize("total", ["", " | 2020,m,60+,3,90,30,900,total"])
def test_causes_add_up_and_share_one_exposure(amounts, total):
    rows = f"2020,m,60+,2,90,25,900,I21 | 2020,m,60+,1,90,5,900,C34{total}"
    assert amounts(f"{HEADER},cause | {rows}") == [[30], [900]]


def test_named_columns_are_summed_over_bands(amounts):
    lines = "year,sex,age,band,deaths,exposure,a,b | 2020,m,60+,x,2,90,5,90 | 2020,m,60+,y,1,9,7,80"
    columns = {"deathsamount": "a", "exposureamount": "b"}
    assert amounts(lines, columns=columns, sum_over=frozenset({"band"})) == [[12], [170]]


def test_a_blank_beside_a_death_is_missing(amounts):
    assert np.isnan(amounts(f"{HEADER} | 2020,m,60+,2,90,,900")[0]).all()


def test_a_list_of_deaths_keeps_no_amounts(amounts):
    lines = "year,sex,age,deaths_amount | 2020,m,60,5 | 2020,m,60,5 | 2020,m,61,8"
    assert amounts(lines, one_row_per_death=True) == [None]


@pytest.mark.parametrize(("cells", "problem"), [("0,90,5", "no death"), ("1,90,-5", "negative")])
def test_an_impossible_amount_is_refused(amounts, cells, problem):
    with pytest.raises(InputError, match=f"line 2.*{problem}"):
        amounts(f"{HEADER} | 2020,m,60+,{cells},900")


def test_a_year_that_is_replaced_or_lacks_an_amount_has_none(db):
    lives = pd.DataFrame(
        [(year, "male", age, 2, 100) for year in (2018, 2019, 2020) for age in ("60-69", "70+")],
        columns=["year", "sex", "age", "deaths", "exposure"],
    )
    weighted = lives.assign(deaths_amount=9, exposure_amount=500, exposure_amount_squared=1e13)
    weighted.loc[0, "deaths_amount"] = None
    db.load(weighted, population="X")
    db.load(lives[lives["year"] == 2020], population="X", replace=True)
    with db.reading() as connection:
        cube = read_cube(connection, Selection.of("X", "male", scheme="all"))
        held = read_amounts(connection, cube)
    np.testing.assert_array_equal(held.deaths[0, 0, 0], [[np.nan, 9, np.nan]] * 2)
    np.testing.assert_array_equal(held.squares.sum(axis=3).ravel(), [2e13, 2e13, np.nan])
